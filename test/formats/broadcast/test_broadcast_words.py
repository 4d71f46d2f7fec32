import random
import shutil
import subprocess
from dataclasses import asdict, replace

import pytest
from ubx_samples import (
    BEIDOU,
    COLD_START,
    GALILEO,
    GLONASS,
    GPS,
    MULTI_BAND,
    QZSS,
    ROVER,
    WEEK_S,
    assert_same_ephemeris,
    decode,
    decoded,
    log,
    rawx,
    sfrbx,
    words_of,
)

from bce_ros.formats.recording.reader import read_navigation
from bce_ros.gnss.ephemeris import Ionosphere, Klobuchar, NeQuick, SignalDelays
from bce_ros.gnss.satellites import satellite_name

ROVER_NOW = rawx(391100.0, week=2021)
MULTI_BAND_NOW = rawx(408700.0, week=2381)
RTKLIB_NAMES = {
    **{"issue": "iode", "health": "svh", "af0_s": "f0", "af1_s_per_s": "f1", "af2_s_per_s2": "f2"},
    **{"eccentricity": "e", "m0_rad": "M0", "delta_n_rad_per_s": "deln", "omega0_rad": "OMG0"},
    **{"omega_dot_rad_per_s": "OMGd", "i0_rad": "i0", "i_dot_rad_per_s": "idot", "crc_m": "crc"},
    **{"perigee_rad": "omg", "cuc_rad": "cuc", "cus_rad": "cus", "crs_m": "crs"},
    **{"cic_rad": "cic", "cis_rad": "cis"},
}


def by_key(records):
    return {
        (satellite_name(record.satellite), record.toe_s, getattr(record, "fnav", False)): record
        for record in records
        if not isinstance(record, Ionosphere | SignalDelays)
    }


def rtklib_ephemerides(content):
    """Return what RTKLIB's own u-blox decoder makes of a log, by the keys of `by_key`."""
    rtklib = pytest.importorskip("pyrtklib5")
    raw, found = rtklib.raw_t(), {}
    rtklib.init_raw(raw, rtklib.STRFMT_UBX)
    for byte in content:
        if rtklib.input_ubx(raw, byte) == 2:
            eph = raw.nav.eph[raw.ephsat - 1 + raw.ephset * rtklib.MAXSAT]
            fields = {ours: getattr(eph, theirs) for ours, theirs in RTKLIB_NAMES.items()}
            fields["toe_s"], fields["toc_s"] = (t.time - 315964800 for t in (eph.toe, eph.toc))
            fields["sqrt_a_sqrt_m"], fields["group_delay_s"] = eph.A**0.5, (eph.tgd[0], eph.tgd[1])
            name = next(
                f"{letter}{number:02d}"
                for letter, system, offset in [
                    ("G", rtklib.SYS_GPS, 0),
                    ("E", rtklib.SYS_GAL, 0),
                    ("C", rtklib.SYS_CMP, 0),
                    ("J", rtklib.SYS_QZS, 192),
                ]
                for number in range(1, 64)
                if rtklib.satno(system, number + offset) == raw.ephsat
            )
            found[name, fields["toe_s"], bool(raw.ephset)] = fields
    return found


def test_gps_and_galileo_ephemerides_equal_rtklibs_conversion(data):
    theirs = by_key(read_navigation([data / "ubx" / COLD_START.replace(".ubx", ".nav")]))
    ours = by_key(decoded(data, COLD_START)[1])
    # The log is the first 582 s of the one that was converted; these were sent later.
    later = {key for key in theirs if key[0][0] == "E" and key[1] % WEEK_S == 456000}
    assert len(ours) == 28
    assert ours.keys() == theirs.keys() - later
    for key, record in ours.items():
        assert_same_ephemeris(record, asdict(theirs[key]))


@pytest.mark.skipif(not shutil.which("convbin"), reason="RTKLIB's convbin is not installed")
@pytest.mark.parametrize(("name", "systems", "count"), [(MULTI_BAND, "GC", 12), (ROVER, "GR", 22)])
def test_beidou_and_glonass_ephemerides_equal_convbins(data, tmp_path, name, systems, count):
    (tmp_path / "log.ubx").write_bytes(log(data, name))
    command = ["convbin", "-oi", "-n", "log.nav", "log.ubx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    converted, records = read_navigation([tmp_path / "log.nav"]), decoded(data, name)[1]
    theirs, ours = (
        {key: record for key, record in by_key(found).items() if key[0][0] in systems}
        for found in (converted, records)
    )
    assert len(ours) == count
    assert ours.keys() == theirs.keys()
    for key, record in ours.items():
        assert_same_ephemeris(record, asdict(theirs[key]))
    if name == ROVER:
        (found,), (expected,) = (
            [r.alpha + r.beta for r in each if isinstance(r, Klobuchar)]
            for each in (records, converted)
        )
        assert found == pytest.approx(expected, rel=5e-4, abs=0)


def test_galileo_inav_and_fnav_equal_rtklibs_decoder(data):
    theirs = rtklib_ephemerides(log(data, MULTI_BAND))
    theirs = {key: fields for key, fields in theirs.items() if key[0][0] == "E"}
    ours = by_key(decoded(data, MULTI_BAND)[1])
    assert sum(fnav for _, _, fnav in theirs) == 11
    assert any(fields["health"] for fields in theirs.values())
    for key, fields in theirs.items():
        assert_same_ephemeris(ours[key], fields)


def test_galileos_ionosphere_equals_rtklibs_conversion(data):
    header = log(data, COLD_START.replace(".ubx", ".nav")).decode()
    expected = header.split("\nGAL ")[1].replace("D", "e").split()[:3]
    (found,) = (r.coefficients for r in decoded(data, COLD_START)[1] if isinstance(r, NeQuick))
    assert found == pytest.approx([float(value) for value in expected], rel=5e-4)


def test_galileos_two_messages_give_the_same_ionosphere(data):
    inav, fnav = (
        decode(
            MULTI_BAND_NOW,
            *(sfrbx(GALILEO, 26, w, sig) for w in words_of(data, MULTI_BAND, GALILEO, 26, sig)),
        )[1]
        for sig in (1, 3)
    )
    assert [type(record) for record in set(inav) & set(fnav)] == [NeQuick]


@pytest.mark.parametrize("sig", [0, 12], ids=["L1 C/A", "L1C/B"])
def test_qzss_reads_the_message_that_it_shares_with_gps(data, sig):
    """No public log here has QZSS, so a GPS satellite's words stand in."""
    content = b"".join([ROVER_NOW, *(sfrbx(QZSS, 3, w) for w in words_of(data, ROVER, GPS, 1))])
    ((key, expected),) = rtklib_ephemerides(content).items()
    records = decode(ROVER_NOW, *(sfrbx(QZSS, 3, w, sig) for w in words_of(data, ROVER, GPS, 1)))[1]
    assert key[0] == "J03"
    assert_same_ephemeris(by_key(records)[key], expected)
    assert [record.system for record in records if isinstance(record, Klobuchar)] == [4]


def beidou_subframe(generator, fields):
    """Return random words but for `fields`: (value, [(first bit from 1, width), ...])."""
    bits = [generator.choice("01") for _ in range(300)]
    for value, places in [(0b11100010010, [(1, 11)]), *fields]:
        text = f"{value:0{sum(width for _, width in places)}b}"
        for first, width in places:
            bits[first - 1 : first - 1 + width], text = text[:width], text[width:]

    def parity(block):  # the shift register of the specification's figure 5-2
        d0 = d1 = d2 = d3 = 0
        for bit in block:
            feedback = int(bit) ^ d3
            d0, d1, d2, d3 = feedback, d0 ^ feedback, d1, d2
        return f"{d3}{d2}{d1}{d0}"

    first, *others = ("".join(bits[start : start + 30]) for start in range(0, 300, 30))
    words = [first[:26] + parity(first[15:26])]
    words += [word[:22] + parity(word[:11]) + parity(word[11:22]) for word in others]
    return [int(word, 2) for word in words]


def beidou_d2_frames(seed, sow_s=408690, toe_s=406800):
    """Return the ten pages of a simulated geostationary satellite, with random parameters."""
    ionosphere = [[(47, 6), (61, 2)], [(63, 8)], [(71, 8)], [(79, 4), (91, 4)]]
    ionosphere += [[(95, 8)], [(103, 8)], [(111, 2), (121, 6)], [(127, 8)]]
    fixed = {
        1: [(1025, [(65, 13)]), (toe_s // 8, [(78, 5), (91, 12)])],
        2: list(zip([1, 2, 3, 255, 5, 6, 7, 254], ionosphere, strict=True)),
        5: [(0, [(125, 1)])],  # RTKLIB reads the eccentricity as signed
        7: [(toe_s // 8, [(81, 2), (91, 15)])],
    }
    generator, frames = random.Random(seed), []
    for page in range(1, 11):
        header = [(1, [(16, 3)]), (sow_s + 3 * (page - 1), [(19, 8), (31, 12)]), (page, [(43, 4)])]
        words = beidou_subframe(generator, header + fixed.get(page, []))
        frames.append(sfrbx(BEIDOU, 3, words, sig=1))
    return frames


@pytest.mark.parametrize("seed", range(4))
def test_simulated_beidou_d2_pages_equal_rtklibs_decoder(seed):
    content = MULTI_BAND_NOW + b"".join(beidou_d2_frames(seed))
    ((key, expected),) = rtklib_ephemerides(content).items()
    del expected["issue"]  # RTKLIB's versions differ: the age of data, or a function of the time
    ephemeris, ionosphere = decode(content)[1]
    assert by_key([ephemeris]).keys() == {key}
    assert_same_ephemeris(ephemeris, expected)
    assert ionosphere.alpha == (2**-30, 2 * 2**-27, 3 * 2**-24, -(2**-24))
    assert ionosphere.beta == (5 * 2**11, 6 * 2**14, 7 * 2**16, -2 * 2**16)


def test_beidou_pages_of_different_frames_are_not_joined():
    first, second = beidou_d2_frames(0), beidou_d2_frames(1, sow_s=408720)
    assert decode(MULTI_BAND_NOW, *first[:5], *second[5:])[1] == []


@pytest.mark.parametrize(
    ("sow_s", "toe_s", "week"), [(604770, 0, 2382), (0, 601200, 2380)], ids=["next", "previous"]
)
def test_an_ephemeris_sent_near_the_end_of_a_week_may_belong_to_another(sow_s, toe_s, week):
    ephemeris, _ = decode(MULTI_BAND_NOW, *beidou_d2_frames(0, sow_s, toe_s))[1]
    assert ephemeris.toe_s == ephemeris.toc_s == week * WEEK_S + toe_s + 14


def gps_subframes(data, sv):
    """Return subframes 1 to 3 of a satellite."""
    found = {words[1] >> 8 & 7: words for words in words_of(data, ROVER, GPS, sv)}
    return [found[1], found[2], found[3]]


@pytest.mark.parametrize(("receiver", "week"), [(2021, 2021), (2048, 2021), (3045, 3045)])
def test_the_receivers_week_settles_the_gps_rollover(data, receiver, week):
    frames = [sfrbx(GPS, 3, words) for words in gps_subframes(data, 3)]
    (ephemeris,) = decode(rawx(391100.0, week=receiver), *frames)[1]
    assert ephemeris.toe_s == week * WEEK_S + 396000


def test_words_that_come_before_the_week_is_known_are_kept(data):
    first, second, third = (sfrbx(GPS, 3, words) for words in gps_subframes(data, 3))
    assert decode(rawx(18.0, week=0), first, second, third)[1] == []
    assert len(decode(rawx(18.0, week=0), second, third, ROVER_NOW, first)[1]) == 1


def test_gps_subframes_of_different_issues_or_passes_are_not_joined(data):
    first, second, third = (sfrbx(GPS, 3, words) for words in gps_subframes(data, 3))
    other_issue = sfrbx(GPS, 3, gps_subframes(data, 22)[1])
    assert decode(ROVER_NOW, first, other_issue, third)[1] == []
    assert decode(ROVER_NOW, first, second, rawx(434300.0, week=2021), third)[1] == []


def test_galileo_pages_of_different_issues_are_not_joined(data):
    pages = [w for w in words_of(data, COLD_START, GALILEO, 2, sig=1) if 1 <= w[0] >> 24 <= 5]
    old, new = (
        {w[0] >> 24: sfrbx(GALILEO, 2, w, 1) for w in each} for each in (pages[::-1], pages)
    )
    assert len(by_key(decode(ROVER_NOW, *new.values())[1])) == 1
    assert not by_key(decode(ROVER_NOW, old[1], new[2], new[3], new[4], new[5])[1])


def glonass_strings(data, frame=0):
    strings = words_of(data, ROVER, GLONASS, 7)
    start = [index for index, words in enumerate(strings) if words[0] >> 27 == 1][frame]
    return [sfrbx(GLONASS, 7, words, freq=12) for words in strings[start : start + 4]]


def test_glonass_strings_of_different_frames_are_not_joined(data):
    assert decode(ROVER_NOW, *glonass_strings(data)[:2], *glonass_strings(data, 1)[2:])[1] == []


def test_glonass_takes_its_day_and_leap_seconds_from_the_receiver(data):
    (today,) = decode(ROVER_NOW, *glonass_strings(data))[1]
    (later,) = decode(rawx(391100.0 + 86400, week=2021, leap=19), *glonass_strings(data))[1]
    (unsure,) = decode(rawx(391100.0, week=2021, leap=15, status=0), *glonass_strings(data))[1]
    assert today.toe_s == 2021 * WEEK_S + 4 * 86400 + 12 * 3600 + 45 * 60 + 18
    assert later == replace(today, toe_s=today.toe_s + 86401)
    assert unsure == today


def test_a_record_is_given_once_and_again_when_the_input_starts_over(data):
    strings, later = glonass_strings(data), rawx(391200.0, week=2021)
    assert len(decode(ROVER_NOW, *strings, later, *strings)[1]) == 1
    assert len(decode(later, *strings, ROVER_NOW, *strings)[1]) == 2


@pytest.mark.parametrize(
    ("name", "gnss", "sv", "sig", "width", "bits"),
    [
        (ROVER, GPS, 3, 0, 30, range(8, 300)),
        (ROVER, GLONASS, 7, 0, 32, range(85)),
        (COLD_START, GALILEO, 2, 1, 32, [*range(2, 114), *range(130, 234)]),
        (MULTI_BAND, GALILEO, 7, 3, 32, range(238)),
        (MULTI_BAND, BEIDOU, 21, 4, 30, range(15, 300)),
    ],
)
def test_any_flipped_bit_fails_the_parity(data, name, gnss, sv, sig, width, bits):
    sound, frames = words_of(data, name, gnss, sv, sig)[0], []
    for bit in bits:
        words = list(sound)
        words[bit // width] ^= 1 << (width - 1 - bit % width)
        frames.append(sfrbx(gnss, sv, words, sig))
    notes = decode(ROVER_NOW, sfrbx(gnss, sv, sound, sig), *frames)[2]
    assert notes.skipped == {"navigation words that fail their parity": len(bits)}
