"""A base station's epochs as RTCM 3, read back by our decoder and by RTKLIB."""

import math
import shutil
import subprocess
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from rtcm_samples import decode, epochs_of, signals

from bce_ros import BaseEpoch, make_epoch, read_base, read_recording
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import find_inputs
from bce_ros.formats.rtcm.clues import Clues
from bce_ros.formats.rtcm.encoder import RtcmEncoder
from bce_ros.formats.rtcm.station import Station
from bce_ros.gnss.time import to_calendar

PLACE_M = (-3_817_681.3807, 3_562_839.9785, 3_650_158.376)
START_S = 2300 * 604_800 + 1000.0
L1_HZ, LIGHT_MPS = 1575.42e6, 299_792_458.0


@pytest.fixture(scope="module")
def real(data):
    """The first epochs of a base station with five systems and three bands, and their RTCM."""
    pair = data / "baselines" / "nagoya-static-mosaic"
    rover = read_recording([pair / "input"])
    items = read_base([pair / "base"], rover).among(rover.stream())
    bases = list(islice((each for each in items if isinstance(each, BaseEpoch)), 5))
    return bases, b"".join(map(RtcmEncoder(Notes()).encode, bases))


def assert_same_signals(found, bases, share):
    found, sent = signals(found), signals([base.epoch for base in bases])
    assert found.keys() <= sent.keys()
    assert len(found) >= share * len(sent)
    assert {key[1] // 100 for key in found} == {key[1] // 100 for key in sent}
    ours, theirs = (
        np.array([[each[key][name] for name in ("code_m", "phase_cycles")] for key in found])
        for each in (found, sent)
    )
    assert np.array_equal(np.isnan(ours), np.isnan(theirs))
    code_m, cycles = (ours - theirs).T
    assert np.nanmax(abs(code_m)) < 0.001
    assert np.nanmax(abs(cycles - cycles.round())) < 0.001
    for name, tolerance in ("doppler_hz", 0.002), ("cn0_dbhz", 0.04):
        expected = [sent[key][name] for key in found]
        assert [row[name] for row in found.values()] == pytest.approx(
            expected, abs=tolerance, nan_ok=True
        )


def test_a_real_base_station_reads_back(real):
    bases, stream = real
    items, notes = decode([stream], Clues(bases[0].time_s))
    assert not notes.skipped
    assert_same_signals(epochs_of(items), bases, share=1.0)
    _, station = [item for item in items if isinstance(item, Station)]  # placed, then named
    assert station.antenna == bases[0].antenna
    assert math.dist(station.position_m, bases[0].position_m) < 1e-4
    found, sent = signals(epochs_of(items)[1:]), signals([base.epoch for base in bases])
    assert [row["slip"] for row in found.values()] == [sent[key]["slip"] for key in found]


@pytest.mark.skipif(not shutil.which("convbin"), reason="needs RTKLIB's convbin")
def test_rtklib_reads_the_same(real, tmp_path):
    bases, stream = real
    (tmp_path / "log.rtcm3").write_bytes(stream)
    start = f"{to_calendar(bases[0].time_s):%Y/%m/%d %H:%M:%S}".split()
    flags = ["-r", "rtcm3", "-tr", *start, "-v", "3.04", "-od", "-os", "-f", "6", "-o", "out.rnx"]
    subprocess.run(["convbin", *flags, "log.rtcm3"], cwd=tmp_path, check=True, capture_output=True)
    (file,) = find_inputs([tmp_path / "out.rnx"], Notes())
    assert_same_signals(list(file.read(Notes())), bases, share=0.5)


def round_trip(epochs):
    encoder = RtcmEncoder(notes := Notes())
    stream = [encoder.encode(BaseEpoch(epoch, PLACE_M)) for epoch in epochs]
    return epochs_of(decode(stream, Clues(START_S))[0]), notes


def test_a_far_phase_keeps_its_changes_and_slips_only_where_it_must():
    cycles = [0.25, 100.5, 200.75, 207.0, 50_000.0, 50_001.5]  # the last jump is 9.5 km
    found, _ = round_trip(
        make_epoch(START_S + 30 * k, ["G07 1C"], code_m=2.2e7, phase_cycles=each, slip=k == 3)
        for k, each in enumerate(cycles)
    )
    phases = np.array([epoch.observations.phase_cycles[0] for epoch in found])
    assert [epoch.observations.slip[0] for epoch in found] == [1, 0, 0, 1, 1, 0]
    assert np.diff(phases)[[0, 1, 4]] == pytest.approx([100.25, 100.25, 1.5], abs=1e-3)
    assert np.sin(np.pi * (phases - cycles)) == pytest.approx(0, abs=3e-3)


def test_a_time_between_milliseconds_is_a_step_of_the_receivers_clock():
    early_s = 2**-12
    epoch = make_epoch(START_S, ["G07 1C"], code_m=2.2e7, phase_cycles=2.2e7 * L1_HZ / LIGHT_MPS)
    (found,), _ = round_trip([replace(epoch, time_s=START_S - early_s)])
    code_m = 2.2e7 + early_s * LIGHT_MPS
    assert (found.time_s, found.observations.code_m[0]) == (
        START_S,
        pytest.approx(code_m, abs=1e-3),
    )
    assert found.observations.phase_cycles[0] == pytest.approx(code_m * L1_HZ / LIGHT_MPS, abs=1e-3)


def test_what_rtcm_cannot_hold_is_counted_and_costs_only_itself():
    names, code_m = ["G01 1C", "G01 2D", "G02 1C", "G03 1C"], [2e7, 2e7, math.nan, 1e30]
    epoch = make_epoch(START_S, names, code_m=code_m, doppler_hz=1e9, cn0_dbhz=99.0)
    (found,), notes = round_trip([epoch, make_epoch(START_S + 1, [], code_m=[])])
    assert found.observations.code_m == pytest.approx([2e7], abs=1e-3)
    assert np.isnan([found.observations.doppler_hz, found.observations.cn0_dbhz]).all()
    assert sorted(notes.skipped.values()) == [1, 2]
