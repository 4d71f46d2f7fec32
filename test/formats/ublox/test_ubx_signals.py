import numpy as np
import pytest
from ubx_samples import (
    BEIDOU,
    COLD_START,
    GALILEO,
    GLONASS,
    MULTI_BAND,
    QZSS,
    WEEK_S,
    decode,
    decoded,
    rawx,
    signal,
)

from bce_ros.formats.recording.reader import read_recording
from bce_ros.gnss.observations import UNKNOWN_CHANNEL
from bce_ros.gnss.satellites import satellite_name


def names(epoch):
    table = epoch.observations
    rows = zip(table.satellite, table.band, table.attribute, strict=True)
    return [f"{satellite_name(satellite)} {band}{chr(letter)}" for satellite, band, letter in rows]


def test_observations_equal_rtklibs_conversion(data):
    ours, _, notes = decoded(data, COLD_START)
    stem = data / "ubx" / COLD_START.removesuffix(".ubx.gz")
    theirs = read_recording([f"{stem}.obs.gz", f"{stem}.nav.gz"]).stream()
    ours = [epoch for epoch in ours if len(epoch.observations)]  # RINEX leaves out the others
    assert len(ours) == 562
    assert notes.skipped == {"epochs before the receiver knew the week": 20}
    for found, expected in zip(ours, theirs, strict=False):  # the log is shorter
        assert found.time_s == pytest.approx(expected.time_s, abs=1e-6)
        a, b = (e.observations for e in (found, expected))
        a, b = (table.take(np.argsort(table.satellite)) for table in (a, b))
        for name in ("satellite", "band", "slip", "half_cycle", "cn0_dbhz"):
            assert np.array_equal(getattr(a, name), getattr(b, name)), (name, found.time_s)
        for name in ("code_m", "phase_cycles", "doppler_hz"):
            assert np.allclose(getattr(a, name), getattr(b, name), 0, 5.1e-4, equal_nan=True)


def test_every_band_of_a_satellite_measures_the_same_range_rate(data):
    """Doppler over frequency agrees between bands only if each signal has its right name."""
    mhz = {"1": 1575.42, "2": 1227.6, "5": 1176.45, "E6": 1278.75, "C6": 1268.52}
    epoch = decoded(data, MULTI_BAND)[0][100]
    rates = {}
    for name, doppler_hz in zip(names(epoch), epoch.observations.doppler_hz, strict=True):
        frequency = mhz.get(name[0] + name[4]) or mhz[name[4]]
        rates.setdefault(name[:3], []).append(doppler_hz * 299.792458 / frequency)
    assert sum(len(values) == 3 for values in rates.values()) > 15
    assert max(np.ptp(values) for values in rates.values()) < 1.5


def test_signals_get_their_rinex_names_and_others_are_counted():
    known = [
        signal(GALILEO, 36, 6),
        signal(BEIDOU, 59, 1),
        signal(QZSS, 3, 5),
        signal(GLONASS, 24, 2, 3),
    ]
    others = [signal(1, 123), signal(7, 2), signal(GLONASS, 255), signal(sv=0), signal(sig=99)]
    (epoch,), _, notes = decode(rawx(5.0, *others, *known))
    assert names(epoch) == ["E36 7Q", "C59 2I", "J03 2L", "R24 2C"]
    assert epoch.observations.channel.tolist() == [UNKNOWN_CHANNEL] * 3 + [-4]
    assert notes.skipped.total() == 5


def test_qzss_l1cb_is_signal_twelve():
    (epoch,), _, notes = decode(rawx(5.0, signal(QZSS, 4, 12)))
    assert (names(epoch), notes.skipped.total()) == (["J04 1E"], 0)


@pytest.mark.parametrize(("sig", "most_steps"), [(0, 5), (3, 14)], ids=["one band", "several"])
def test_the_noisiest_phase_kept_is_that_of_rtklib_ex(sig, most_steps):
    signals = (signal(sv=1 + steps, sig=sig, sigmas=(5, steps, 6)) for steps in range(16))
    table = decode(rawx(5.0, *signals))[0][0].observations
    assert np.isfinite(table.phase_cycles).tolist() == [steps <= most_steps for steps in range(16)]


def test_the_signal_byte_of_early_firmware_is_ignored():
    (epoch,), _, _ = decode(rawx(5.0, signal(sig=3), version=0))
    assert names(epoch) == ["G07 1C"]


def test_standard_deviations_are_scaled_from_their_low_four_bits():
    (epoch,), _, _ = decode(rawx(5.0, signal(sigmas=(0x1F, 0x13, 0x16))))
    table = epoch.observations
    found = (table.code_sd_m, table.phase_sd_cycles, table.doppler_sd_hz, table.lock_s)
    assert np.concatenate(found) == pytest.approx([327.68, 0.012, 0.128, 5.0])


def test_values_that_the_receiver_calls_invalid_are_missing():
    signals = (
        signal(status=6),
        signal(sv=8, status=5),
        signal(sv=9, sigmas=(5, 15, 6)),
        signal(sv=10, status=3),
    )
    table = decode(rawx(5.0, *signals))[0][0].observations
    assert np.isnan(table.code_m).tolist() == [True, False, False, False]
    assert np.isnan(table.phase_cycles).tolist() == [False, True, True, False]
    assert table.half_cycle.tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("history", "slips"),
    [
        pytest.param([(1, 6000, 7), (2, 7000, 7)], [0, 0], id="lock is kept"),
        pytest.param([(60, 64500, 7), (61, 64500, 7)], [0, 0], id="lock time saturates"),
        pytest.param([(1, 500, 7), (2, 1500, 7)], [1, 0], id="lock time falls"),
        pytest.param([(20, 9000, 7)], [1], id="lock is younger than a gap"),
        pytest.param([(20, 25000, 7)], [0], id="lock outlasts a gap"),
        pytest.param([(100, 64500, 7)], [1], id="a gap outlasts the counter"),
        pytest.param([(1, 6000, 15), (2, 7000, 15)], [1, 0], id="half a cycle is subtracted"),
        pytest.param([(1, 0, 1), (2, 1000, 1), (3, 2000, 7)], [0, 0, 1], id="waits for a phase"),
    ],
)
def test_a_slip_is_flagged_on_the_first_phase_after_a_break(history, slips):
    frames = [rawx(t, signal(lock_ms=lock, status=status)) for t, lock, status in history]
    epochs, _, _ = decode(rawx(0.0, signal(lock_ms=5000)), *frames)
    assert [epoch.observations.slip[0] for epoch in epochs[1:]] == slips


def test_a_clock_step_is_passed_on():
    epochs, _, _ = decode(rawx(1.0, signal()), rawx(2.0, signal(), status=3))
    assert [epoch.clock_reset for epoch in epochs] == [False, True]


def test_time_runs_on_across_the_end_of_a_week():
    epochs, _, _ = decode(rawx(604799.5, week=2047), rawx(0.5, week=2048))
    assert [epoch.time_s for epoch in epochs] == [2048 * WEEK_S - 0.5, 2048 * WEEK_S + 0.5]


@pytest.mark.parametrize("tow", [float("nan"), float("inf"), -1e9, 1e300])
def test_an_impossible_time_is_counted_and_left_out(tow):
    epochs, _, notes = decode(rawx(tow, signal()))
    assert (epochs, notes.skipped.total()) == ([], 1)


@pytest.mark.parametrize(("number", "cycles"), [(1, 0.5), (5, 0.5), (6, 0), (58, 0), (59, 0.5)])
def test_beidous_geostationary_phases_gain_half_a_cycle_as_in_rtklib(number, cycles):
    raw = rawx(1.0, signal(BEIDOU, number))
    assert decode(raw)[0][0].observations.phase_cycles.tolist() == [1.1e8 + cycles]
