from dataclasses import replace

import numpy as np
import pytest
import rtklib_oracle as oracle
from gnss_samples import CODE_M, C, clock_m, delay_m, drift_mps, epoch_of, everything

from bce_ros.formats.recording.reader import read_navigation
from bce_ros.gnss.model import prepare
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.products import CodeBiases, PreciseClocks, PreciseOrbits
from bce_ros.gnss.time import gps_seconds

DAY_S = gps_seconds(2010, 7, 1)
TIMES_S = DAY_S + np.array([2.1, 7.3, 12.2, 17.9, 21.4]) * 3600
LAST_S = DAY_S + 23.75 * 3600


@pytest.fixture(scope="module")
def files(data):
    names = ("brdc1820.10n", "igs15904.sp3", "igs05.atx.gz")
    broadcast, (orbits,), antennas = (read_navigation([data / "orbits" / name]) for name in names)
    return broadcast, orbits, antennas


def radial_range_m(ranges):
    return np.linalg.norm(ranges.position_m, axis=1) - ranges.code_m


def test_phase_centres_and_clocks_agree_with_rtklib(files, data, tmp_path):
    broadcast, orbits, antennas = files
    theirs = oracle.read_navigation([data / "orbits" / "brdc1820.10n"])
    oracle.rtk.readsp3(str(data / "orbits" / "igs15904.sp3"), theirs, 0)
    antex = oracle.unpacked(data / "orbits" / "igs05.atx.gz", tmp_path)
    assert oracle.rtk.readsap(antex, oracle.gtime(DAY_S), theirs)
    ranges = everything(Navigation([*broadcast, orbits, *antennas]), TIMES_S)
    ranges = ranges.take(ranges.precise)
    expected = np.array(
        [
            oracle.state(theirs, satellite, time_s, (CODE_M + ahead_m) / C, oracle.PRECISE)
            for satellite, time_s, ahead_m in zip(
                ranges.satellite, ranges.time_s, clock_m(ranges), strict=True
            )
        ]
    )
    assert len(ranges) > 140
    assert np.linalg.norm(ranges.position_m - expected[:, :3], axis=1).max() < 0.01
    assert ranges.velocity_mps == pytest.approx(expected[:, 3:6], abs=0.002)
    assert clock_m(ranges) == pytest.approx(C * expected[:, 6], abs=0.001)


def test_precise_and_broadcast_states_agree_as_well_as_broadcast_ones_are_known(files):
    broadcast, orbits, _ = files
    rough, fine = (
        everything(Navigation(each), TIMES_S) for each in (broadcast, [*broadcast, orbits])
    )
    both = fine.precise
    assert 0.1 < (radial_range_m(fine) - radial_range_m(rough))[both].std() < 1.5
    assert drift_mps(fine)[both] == pytest.approx(drift_mps(rough)[both], abs=0.002)


def test_products_reach_from_their_first_sample_to_their_last_and_no_further(files):
    times_s = [DAY_S - 5, DAY_S, LAST_S, LAST_S + 5]
    ranges = prepare([epoch_of(each, [5]) for each in times_s], Navigation([*files[0], files[1]]))
    assert ranges.precise.tolist() == [False, True, True, False]
    assert ranges.orbit_id[2] != ranges.orbit_id[3]


@pytest.mark.parametrize("damage", ["missing", "moved", "no clock"])
def test_a_satellite_with_a_bad_sample_falls_back_alone(files, damage):
    broadcast, orbits, _ = files
    bad = (orbits.satellite == 5) & (orbits.time_s == DAY_S + 7200)
    orbits = {
        "missing": orbits.take(~bad),
        "moved": replace(orbits, position_m=orbits.position_m + 1e4 * bad[:, None]),
        "no clock": replace(orbits, clock_s=np.where(bad, np.nan, orbits.clock_s)),
    }[damage]
    epochs = [epoch_of(DAY_S + elapsed_s, [5, 6]) for elapsed_s in (7300, 30_000)]
    assert prepare(epochs, Navigation([*broadcast, orbits])).precise.tolist() == [0, 1, 1, 1]


def test_satellites_left_on_broadcast_join_the_products_time_scale(files):
    broadcast, orbits, _ = files
    shifted = replace(orbits, clock_s=orbits.clock_s + 1e-6).take(orbits.satellite != 5)
    times_s = [*TIMES_S, LAST_S + 600]
    rough, mixed = (
        everything(Navigation(each), times_s) for each in (broadcast, [*broadcast, shifted])
    )
    assert not mixed.precise[mixed.satellite == 5].any()
    assert (mixed.code_m - rough.code_m)[~mixed.precise] == pytest.approx(1e-6 * C, abs=1.5)


def test_a_clock_file_replaces_the_orbit_files_clocks_and_is_interpolated_linearly(files):
    broadcast, orbits, _ = files
    (old_s,) = orbits.clock_s[(orbits.satellite == 5) & (orbits.time_s == DAY_S + 900)]
    epochs = [epoch_of(DAY_S + 910, [5, 6])]
    found = []
    for step_s in (0, 3e-9):
        clocks = PreciseClocks(
            np.array([5, 5]), DAY_S + np.array([900, 930]), old_s + np.array([0, step_s])
        )
        found.append(prepare(epochs, Navigation([*broadcast, orbits, clocks])))
    assert found[1].precise.tolist() == [True, False]
    assert clock_m(found[1])[0] - clock_m(found[0])[0] == pytest.approx(1e-9 * C, abs=0.005)


def test_files_of_consecutive_spans_join(files):
    broadcast, orbits, _ = files
    halves = [
        orbits.take(orbits.time_s >= DAY_S + 43_200),
        orbits.take(orbits.time_s <= DAY_S + 43_200),
    ]
    whole, joined = (
        everything(Navigation(broadcast + each), TIMES_S) for each in ([orbits], halves)
    )
    np.testing.assert_array_equal(joined.position_m, whole.position_m)


def test_products_of_another_day_or_without_sense_change_nothing(files):
    broadcast, orbits, _ = files
    nonsense = PreciseOrbits(
        np.array([5, 900]), np.array([np.nan, DAY_S]), np.full((2, 3), np.nan), np.zeros(2)
    )
    rough = everything(Navigation(broadcast), TIMES_S)
    for product in (replace(orbits, time_s=orbits.time_s - 7 * 86_400), nonsense):
        found = everything(Navigation([*broadcast, product]), TIMES_S)
        np.testing.assert_array_equal(found.code_m, rough.code_m)


def test_published_p1_p2_biases_agree_with_the_broadcast_group_delays(data):
    broadcast, biases = (
        read_navigation([data / "morgantown" / name]) for name in ("brdc.18n", "p1p2_12.DCB")
    )
    time_s = [gps_seconds(2018, 12, 21, 18)]
    tgd_m, measured_m = (
        delay_m(everything(Navigation(each), time_s)) for each in (broadcast, broadcast + biases)
    )
    assert tgd_m.std() > 1
    assert 0 < abs(measured_m - tgd_m).max() < 0.4


def test_the_p1_c1_bias_is_added_to_the_civil_code_alone(files):
    biases = CodeBiases(np.array([5]), np.array([2e-9]), np.array([np.nan]))
    epochs = [epoch_of(TIMES_S[0], [5], attribute=letter) for letter in b"CW"]
    civil_m, military_m = prepare(epochs, Navigation([*files[0], biases])).code_m
    assert civil_m - military_m == pytest.approx(2e-9 * C, abs=1e-6)


def test_each_systems_precise_clock_is_brought_to_its_first_band(data):
    folder = data / "drives" / "esbc-static-2020"
    broadcast = read_navigation(folder.glob("input/*MN.rnx.gz"))
    products = read_navigation(folder.glob("precise/*SP3.gz"))
    times_s = gps_seconds(2020, 6, 25) + np.arange(3, 22, 3) * 3600
    rough, fine = (
        everything(Navigation(each), times_s) for each in (broadcast, broadcast + products)
    )
    galileo = fine.precise & (fine.satellite // 100 == 2)
    apart_m = (radial_range_m(fine) - radial_range_m(rough))[galileo]
    assert galileo.sum() > 50
    assert np.median(abs(apart_m)) < 0.3
    assert not fine.precise[fine.satellite // 100 == 1].any()  # GLONASS needs a P1-P2 file
