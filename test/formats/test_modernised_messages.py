"""Group delays from a receiver's words and from RINEX 4, through bags, to the corrected codes."""

import gzip
from dataclasses import replace

import numpy as np
import pytest
from ubx_samples import BEIDOU, GPS, MULTI_BAND, QZSS, decode, decoded, rawx, sfrbx, words_of

from bce_ros import Navigation, Settings, read_navigation, read_recording, solve_batch
from bce_ros._native import ionosphere_slant_m
from bce_ros.cli.main import main
from bce_ros.formats.notes import Notes
from bce_ros.gnss.ephemeris import KeplerEphemeris, Klobuchar, SignalDelays
from bce_ros.gnss.generation import is_beidou_3
from bce_ros.gnss.ionosphere import TYPICAL_IONOSPHERE, model_of
from bce_ros.gnss.model import prepare
from bce_ros.gnss.time import gps_seconds

DAY = "formats/BRD400DLR_S_20260680000_01D_MN.rnx.gz"
MIDNIGHT_S = gps_seconds(2026, 3, 9)
NOW = rawx(408690.0, week=2381)


@pytest.fixture(scope="module")
def day(data):
    return read_navigation([data / DAY])


@pytest.fixture(scope="module")
def day_text(data):
    return gzip.decompress((data / DAY).read_bytes()).decode()


def of_kind(records, kind):
    return [record for record in records if isinstance(record, kind)]


def excerpt(tmp_path, text, start, edit=lambda record: record):
    """Return a file of the header and the records whose announcements start so."""
    header, *records = text.split("\n> ")
    path = tmp_path / "excerpt.rnx"
    chosen = [edit(record) for record in records if record.startswith(start)]
    path.write_text("\n> ".join([header, *chosen]) + "\n")
    return path


@pytest.mark.parametrize(
    ("satellite", "message", "seconds", "delays_ns"),
    [
        (319, "CNV1", 14, (-0.8731, 9.4878, 1.2224)),
        (319, "CNV2", 14, (-2.7358, 9.4878, 1.2224)),
        (319, "CNV3", 14, (1.9209,)),
        (1, "CNAV", 12_600, (-9.3132, -0.2910, 5.9372, -0.1746, -0.2910)),
        (402, "CNV2", 0, (1.2515, 0, -1.2224, -0.7276, -1.1642, -0.2910, -0.0873)),
    ],
)
def test_rinex_4_delays_are_what_the_text_says(day, satellite, message, seconds, delays_ns):
    first = next(
        r for r in of_kind(day, SignalDelays) if (r.satellite, r.message) == (satellite, message)
    )
    assert first.time_s == MIDNIGHT_S + seconds
    assert np.array(first.delays_s) * 1e9 == pytest.approx(delays_ns, abs=1e-4)


def test_a_blank_delay_is_left_out_and_a_damaged_one_reported(day_text, tmp_path):
    def b1c(field):
        path = excerpt(
            tmp_path,
            day_text,
            ("EPH C19 CNV2", "EPH C19 D1"),
            lambda record: record.replace(" 9.487848728895e-09", field),
        )
        notes = Notes()
        delays_s = Navigation(read_navigation([path], notes)).broadcast.group_delay_s
        return delays_s[0, 1] == delays_s[0, 2], bool(notes.warnings)

    assert b1c(" 9.487848728895e-09") == (False, False)
    assert b1c(" " * 19) == (True, False)
    assert b1c(" 9.4878487x8895e-09") == (True, True)


def test_a_receivers_words_give_the_delays_of_a_rinex_file(data, day):
    """The file is half a year younger than the log, in which time they moved by up to 0.2 m."""
    expected = {(r.satellite, r.message): r.delays_s for r in of_kind(day, SignalDelays)}
    epochs, records, notes = decoded(data, MULTI_BAND)
    found = of_kind(records, SignalDelays)
    assert {record.message for record in found} == {"CNAV", "CNV1", "CNV2"}
    assert "navigation words that fail their parity" not in notes.skipped
    for record in found:
        assert record.delays_s == pytest.approx(
            expected[record.satellite, record.message], abs=7e-10
        )
        assert abs(record.time_s - epochs[0].time_s) < 7200


@pytest.mark.parametrize(("gnss", "sv", "sig"), [(GPS, 10, 6), (BEIDOU, 21, 6), (BEIDOU, 21, 8)])
def test_no_flipped_bit_gives_a_delay(data, gnss, sv, sig):
    messages = words_of(data, MULTI_BAND, gnss, sv, sig)
    words = next(each for each in messages if decode(NOW, sfrbx(gnss, sv, each, sig))[1])
    damaged = [
        sfrbx(gnss, sv, [w ^ (i == bit // 32) << 31 - bit % 32 for i, w in enumerate(words)], sig)
        for bit in range({10: 300, 19: 600, 9: 288}[len(words)])
    ]
    _, records, notes = decode(NOW, *damaged)
    assert records == []
    assert notes.skipped["navigation words that fail their parity"] >= len(damaged) - 6  # the type


def test_qzss_reads_the_delays_in_the_message_that_it_shares_with_gps(data):
    """No public log here has QZSS, so a GPS satellite's words stand in."""
    messages = words_of(data, MULTI_BAND, GPS, 10, 6)
    gps = decode(NOW, *(sfrbx(GPS, 10, words, 6) for words in messages))[1]
    qzss = decode(NOW, *(sfrbx(QZSS, 3, words, 8) for words in messages))[1]
    assert qzss == [replace(record, satellite=403) for record in gps] != []


def test_b2a_agrees_with_b3i_between_satellites(data):
    """B2I's delay in the place of B2a's makes this 4.9 m."""

    def scatter_m(records):
        ranges = prepare(epochs, Navigation(records))
        medians_m = []
        for satellite in np.unique(ranges.satellite[ranges.beidou_3]):
            b2a, b3i = (
                ranges.take((ranges.satellite == satellite) & (ranges.band == band))
                for band in (5, 6)
            )
            both, first, second = np.intersect1d(b2a.epoch, b3i.epoch, return_indices=True)
            if len(both) > 50:
                medians_m.append(np.median(b2a.code_m[first] - b3i.code_m[second]))
        assert len(medians_m) == 6
        print(f"B2a minus B3I: {np.std(medians_m):.2f} m")
        return np.std(medians_m)

    epochs, records, _ = decoded(data, MULTI_BAND)
    assert scatter_m(of_kind(records, KeplerEphemeris)) < 1.1
    assert scatter_m(records) < 0.6


def test_the_delays_survive_a_bag(data, tmp_path):
    log, bag = data / "ubx" / MULTI_BAND, tmp_path / "walk.mcap"
    assert main(["convert", str(log), "-o", str(bag)]) == 0
    direct = Navigation(decoded(data, MULTI_BAND)[1]).records()
    assert of_kind(direct, SignalDelays)
    assert read_recording([bag]).load()[1].records() == direct


def test_the_papers_model_uses_beidou_on_a_receiver_with_b1c_and_no_b1i(data):
    epochs, records, _ = decoded(data, MULTI_BAND)
    solution = solve_batch(epochs[200:220], Navigation(records), Settings(model="paper"))
    assert sum(satellite // 100 == 3 for satellite in solution.fixes[10].satellites) >= 5


def test_beidou_3_shows_in_the_broadcast_delays_of_a_whole_constellation(day):
    """In March 2026 the numbers still told. Here they are hidden, and the date is put forward."""
    beidou = {r.satellite: r for r in of_kind(day, KeplerEphemeris) if r.satellite // 100 == 3}
    assert len(beidou) > 45
    for satellite, record in beidou.items():
        renumbered = replace(record, satellite=315, toe_s=gps_seconds(2026, 6, 1))
        assert is_beidou_3(renumbered) == (satellite >= 319), satellite


def sydney_zenith_delay_m(model):
    """At two in the afternoon there, when it peaks."""
    place = np.radians([[-33.9], [151.2], [90], [0]])
    return ionosphere_slant_m(model_of(model), np.array([MIDNIGHT_S + 4 * 3600]), *place)[0]


@pytest.mark.parametrize("labelled", [True, False])  # RINEX 4.00 has no such labels
def test_qzss_ionosphere_for_japan_is_not_used_in_sydney(day_text, tmp_path, labelled):
    def edit(record):
        return record if labelled else record.replace(" JAPN", "").replace(" WIDE", "")

    records = read_navigation([excerpt(tmp_path, day_text, "ION J", edit)])
    assert len(of_kind(records, Klobuchar)) == (23 if labelled else 46)
    navigation = Navigation()
    for record in records:
        navigation.add(record)
        assert 2 < sydney_zenith_delay_m(navigation.ionosphere) < 6
    assert navigation.ionosphere != TYPICAL_IONOSPHERE
