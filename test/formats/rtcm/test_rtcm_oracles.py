"""The decoder against RTKLIB's convbin, pyrtcm and a surveyed position."""

import io
import random
import shutil
import subprocess
import time
from collections import defaultdict
from dataclasses import asdict

import numpy as np
import pyrtcm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrtcm.rtcmtables import PRNSIGMAP
from rtcm_samples import (
    CASTER,
    LEGACY,
    LOSSY,
    LOSSY_WALK,
    MORE,
    WEEK_END,
    WEEK_S,
    altered,
    decode,
    epochs_of,
    frames,
    number,
    only,
    packed,
    signals,
)
from ubx_samples import assert_same_ephemeris

from bce_ros import read_recording, solve_batch
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import find_inputs
from bce_ros.formats.rtcm.clues import Clues, parse_date
from bce_ros.formats.rtcm.station import Station
from bce_ros.gnss.signals import frequency_hz
from bce_ros.gnss.time import gps_seconds

DAYS = {
    **{LEGACY: "2009-12-18", WEEK_END: "2012-10-13", CASTER: "2024-03-13"},
    **{LOSSY: "2018-10-04", LOSSY_WALK: "2018-10-04"},
}
LIGHT_MS_M = 299792.458
needs_convbin = pytest.mark.skipif(not shutil.which("convbin"), reason="needs RTKLIB's convbin")


def convbin(raws, day, folder, output):
    (folder / "log.rtcm3").write_bytes(b"".join(raws))
    command = ["convbin", "-r", "rtcm3", "-tr", day.replace("-", "/"), "23:00:00", "-v", "3.04"]
    command += ["-od", "-os", "-f", "6", output, "out.rnx", "log.rtcm3"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (file,) = find_inputs([folder / "out.rnx"], Notes())
    return list(file.read(Notes()))


def assert_convbins(ours, theirs, later_ms=0):
    """RINEX has three decimals, and convbin keeps a Doppler in a float32."""
    pairs = [(ours[(key[0] - later_ms, *key[1:])], row) for key, row in theirs.items()]
    assert pairs
    for name, tolerance in {
        **{"code_m": 0.00051, "phase_cycles": 0.00051, "doppler_hz": 0.0008},
        **{"cn0_dbhz": 0.0011, "half_cycle": 0},
    }.items():
        found, expected = np.array([[row[name] for row in pair] for pair in pairs], float).T
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, err_msg=name)
    seen = set()  # convbin also flags a signal's first phase, which we may have had earlier
    for key, (found, expected) in zip(theirs, pairs, strict=True):
        assert found["slip"] or not expected["slip"] or key[1:] not in seen
        seen.add(key[1:])


@needs_convbin
@pytest.mark.parametrize("name", [LEGACY, CASTER, LOSSY, LOSSY_WALK])
def test_a_sample_gives_convbins_observations(data, tmp_path, name):
    items, _ = decode([(data / name).read_bytes()], Clues(parse_date(DAYS[name])))
    theirs = convbin(frames(data, name), DAYS[name], tmp_path, "-o")
    assert_convbins(signals(epochs_of(items)), signals(theirs))


@needs_convbin
def test_beidou_in_gps_time_joins_the_systems_that_convbin_loses_to_it(data, tmp_path):
    raws = frames(data, WEEK_END)
    items, notes = decode(raws)
    ours = signals(epochs_of(items))
    beidou = signals(convbin(raws, DAYS[WEEK_END], tmp_path, "-o"))
    assert_convbins(ours, beidou, later_ms=14_000)
    rest = [altered(r, MORE, 0) if number(r) == 1117 else r for r in raws if number(r) != 1127]
    others = signals(convbin(rest, DAYS[WEEK_END], tmp_path, "-o"))
    assert_convbins(ours, others)
    assert {key[1] // 100 for key in others} == {0, 1, 4}
    assert "BeiDou messages are tagged in GPS time" in notes.warnings[-1]

    # The receiver's clock jitters, and does so in every phase at the instant of measuring.
    def jitter(system):
        series = defaultdict(list)
        for key, row in ours.items():
            if key[1] // 100 == system:
                series[key[1:]].append(row["phase_cycles"])
        return np.nanmedian(np.diff([each for each in series.values() if len(each) == 257], 3), 0)

    assert np.corrcoef(jitter(0), jitter(3))[0, 1] > 0.9


def qzss_ephemeris():
    """No sample has a 1044. Its fields are random, but for those that make it a current orbit."""
    rng, fixed = random.Random(1), {"DF002": 1044, "DF429": 2, "DF452": 257}
    fixed |= {"DF430": 20250, "DF442": 20250, "DF439": 2**29, "DF441": 6493 * 2**19, "DF453": 1}
    widths = {name: pyrtcm.RTCM_DATA_FIELDS[name][1] for name in pyrtcm.RTCM_PAYLOADS_GET["1044"]}
    return packed(
        *((size, fixed.get(name, rng.getrandbits(size))) for name, size in widths.items())
    )


@needs_convbin
@pytest.mark.parametrize(("name", "count"), [(LEGACY, 21), (WEEK_END, 31), (CASTER, 6)])
def test_the_ephemerides_equal_convbins(data, tmp_path, name, count):
    raws = [*frames(data, name), *[qzss_ephemeris()] * (name == CASTER)]
    ours, theirs = (
        {(r.satellite, getattr(r, "fnav", False)): r for r in items if hasattr(r, "toe_s")}
        for items in (decode(raws)[0], convbin(raws, DAYS[name], tmp_path, "-n"))
    )
    assert len(ours) == count
    assert ours.keys() == theirs.keys()
    for key, record in ours.items():
        expected = asdict(theirs[key])
        # convbin takes GPS's era of 1024 weeks from the computer's clock, and mends one week of it.
        if key[0] // 100 in (0, 4):
            for time_name in ("toe_s", "toc_s"):
                assert abs(getattr(record, time_name) - parse_date(DAYS[name])) < 86400
                assert (expected.pop(time_name) - getattr(record, time_name)) % WEEK_S == 0
        assert_same_ephemeris(record, expected)


@given(st.sampled_from([107, 108, 109, 111, 112]), st.integers(4, 7), st.integers(0, 2**32))
def test_any_msm_gives_pyrtcms_fields(tens, level, seed):
    rng, names = random.Random(seed), PRNSIGMAP[str(tens)][1]
    ids = rng.sample(sorted(names), rng.randint(1, min(len(names), 6)))
    numbers = sorted(rng.sample(range(1, 11), rng.randint(1, 10)))
    masks = [(64, sum(1 << 64 - n for n in numbers)), (32, sum(1 << 32 - n for n in ids))]
    raw = packed((12, 10 * tens + level), (61, 0), *masks, (6000, rng.getrandbits(6000)))
    message = pyrtcm.RTCMReader.parse(raw)
    if not message.NCell:
        return
    ours = {key[1:]: row for key, row in signals(epochs_of(decode([raw])[0])).items()}
    system = {107: 0, 108: 1, 109: 2, 112: 3, 111: 4}[tens]
    code, phase, lock, cn0 = (405, 406, 407, 408) if level > 5 else (400, 401, 402, 403)

    def theirs(kind, index):
        return getattr(message, f"DF{kind}_{index:02d}")

    for cell in range(1, message.NCell + 1):
        prn = int(getattr(message, f"CELLPRN_{cell:02d}")) % 192
        band, letter = getattr(message, f"CELLSIG_{cell:02d}")
        place, key = numbers.index(prn) + 1, (100 * system + prn, int(band), letter)
        if theirs(397, place) in (0, 255):
            assert key not in ours
            continue
        row, rough_ms = ours.pop(key), theirs(397, place) + theirs(398, place)
        assert row["code_m"] == pytest.approx(
            (rough_ms + theirs(code, cell)) * LIGHT_MS_M, abs=1e-6
        )
        assert np.nan_to_num(row["cn0_dbhz"]) == theirs(cn0, cell)
        assert row["lock_s"] == pytest.approx(least_lock_s(theirs(lock, cell), level > 5))
        if system == 1 and (level in (4, 6) or theirs(419, place) > 13):
            assert np.isnan(row["phase_cycles"])
            continue
        assert system != 1 or row["channel"] == theirs(419, place) - 7
        wavelength_m = 1000 * LIGHT_MS_M / frequency_hz(key[0], key[1], row["channel"])
        phase_m = (rough_ms + theirs(phase, cell)) * LIGHT_MS_M
        assert row["phase_cycles"] * wavelength_m == pytest.approx(phase_m, abs=1e-6)
        assert row["half_cycle"] == theirs(420, cell)
        rate_mps = theirs(399, place) + theirs(404, cell) if level % 2 else np.nan
        assert -row["doppler_hz"] * wavelength_m == pytest.approx(rate_mps, nan_ok=True)
    assert not ours


def least_lock_s(indicator, is_fine):
    """The standard's tables of DF402 and DF407, as the sum of their steps."""
    if not is_fine:
        return [
            0,
            32,
            64,
            128,
            256,
            512,
            1024,
            2048,
            4096,
            8192,
            16384,
            32768,
            65536,
            131072,
            262144,
            524288,
        ][indicator] / 1000
    steps_ms = [1] * 64 + [2**n for n in range(1, 21) for _ in range(32)]
    return sum(steps_ms[:indicator]) / 1000 if indicator <= 704 else 0


@pytest.mark.parametrize("name", [CASTER, LOSSY])
def test_the_station_is_pyrtcms(data, name):
    raws = frames(data, name)[:400]
    station = [item for item in decode(raws)[0] if isinstance(item, Station)][-1]
    told = {}
    for raw in only(raws, 1005, 1006, 1230):
        told |= vars(pyrtcm.RTCMReader.parse(raw))
    assert (station.id, station.glonass_aligned) == (told["DF003"], told["DF421"])
    assert station.position_m == pytest.approx([told[f"DF02{n}"] for n in (5, 6, 7)], abs=1e-6)
    assert station.antenna_height_m == pytest.approx(told.get("DF028"))
    names = {"1C": "DF423", "1P": "DF424", "2C": "DF425", "2P": "DF426"}
    biases_m = {name: told[key] for name, key in names.items() if key in told}
    assert dict(station.glonass_biases_m) == pytest.approx(biases_m)


def test_the_legacy_sample_solves_to_within_5_m_of_its_message_1005(data):
    told = pyrtcm.RTCMReader.parse(only(frames(data, LEGACY), 1005)[0])
    epochs, navigation = read_recording([data / LEGACY]).load()
    fixes = solve_batch(epochs, navigation).fixes
    errors_m = np.array([fix.position_m for fix in fixes]) - [told.DF025, told.DF026, told.DF027]
    median_m = np.median(np.linalg.norm(errors_m, axis=1))
    print(f"{len(fixes)} fixes, {median_m:.2f} m off in the median")
    assert epochs[0].time_s == gps_seconds(2009, 12, 18, 23, 7)
    assert len(fixes) == 186
    assert median_m < 5


def test_as_many_epochs_as_pyrtcm_finds_and_the_time_that_each_takes(data):
    stream, spent_s = (data / WEEK_END).read_bytes(), [time.process_time()]
    ours = epochs_of(decode([stream])[0])
    spent_s.append(time.process_time())
    theirs = [m for _, m in pyrtcm.RTCMReader(io.BytesIO(stream), quitonerror=0)]
    spent_s.append(time.process_time())
    print("ms an epoch, ours and pyrtcm's:", 1000 * np.diff(spent_s) / len(ours))
    assert [1000 * (e.time_s % WEEK_S) for e in ours] == [
        m.DF004 for m in theirs if m.identity == "1077"
    ]
