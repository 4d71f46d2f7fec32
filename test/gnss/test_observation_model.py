from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import rtklib_oracle as oracle
from gnss_samples import CODE_M, C, clock_m, delay_m, epoch_of, everything
from hypothesis import given
from hypothesis import strategies as st

from bce_ros._native import ionosphere_slant_m, sun_directions
from bce_ros.formats.recording.reader import read_navigation, read_recording
from bce_ros.gnss.ephemeris import Klobuchar
from bce_ros.gnss.frames import enu_rotation, geodetic_to_ecef
from bce_ros.gnss.ionosphere import model_of
from bce_ros.gnss.model import prepare, sight
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.satellites import System
from bce_ros.gnss.time import gps_seconds
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario

rtk = oracle.rtk
DRIVE = Drive(Scenario(route="static", systems="GRECJ", duration_s=86_400))
NAVIGATION, START_S = Navigation(DRIVE.records()), DRIVE.start_s
GPS, GLONASS, GALILEO, BEIDOU = 5, 105, 205, 325

places = st.tuples(st.floats(-1.5, 1.5), st.floats(-3.14, 3.14), st.floats(0, 4000))
times = st.integers(0, 86_000).map(lambda elapsed_s: START_S + elapsed_s)


def columns(table, rows=slice(None)):
    """Return some rows of the ranges' or the sight's arrays, by name."""
    named = {name: getattr(table, name) for name in dir(table) if not name.startswith("_")}
    return {name: each[rows] for name, each in named.items() if isinstance(each, np.ndarray)}


def risen(place, time_s):
    ranges = everything(NAVIGATION, [time_s])
    seen = sight(ranges, geodetic_to_ecef([place]), NAVIGATION)
    above = seen.elevation_rad > np.radians(3)
    return ranges.take(above), SimpleNamespace(**columns(seen, above))


def record_of(satellite):
    return next(each for each in DRIVE.records()[1:] if each.satellite == satellite)


@given(places, times)
def test_geometry_and_atmosphere_equal_rtklibs(place, time_s):
    ranges, seen = risen(place, time_s)
    when, where = oracle.gtime(time_s), oracle.array(*place)
    ionosphere = oracle.array(*NAVIGATION.ionosphere.alpha, *NAVIGATION.ionosphere.beta)
    dry_m, total_m = (rtk.tropmodel(when, where, oracle.array(0, np.pi / 2), h) for h in (0, 0.7))
    for i in range(0, len(ranges), 4):
        direction, angles, wet = oracle.zeros(3), oracle.zeros(2), oracle.zeros(1)
        receiver = oracle.array(*geodetic_to_ecef(place))
        range_m = rtk.geodist(oracle.array(*ranges.position_m[i]), receiver, direction)
        rtk.satazel(where, direction, angles)
        dry = rtk.tropmapf(when, where, angles, wet)
        l1_m = rtk.ionmodel(when, ionosphere, where, angles)
        assert seen.range_m[i] == pytest.approx(range_m, abs=1e-6)
        assert seen.elevation_rad[i] == pytest.approx(angles[1], abs=1e-7)
        assert np.cos(seen.azimuth_rad[i] - angles[0]) == pytest.approx(1)
        assert seen.wet_mapping[i] == pytest.approx(wet[0], rel=1e-6)
        assert seen.troposphere_m[i] == pytest.approx(
            dry_m * dry + (total_m - dry_m) * wet[0], rel=1e-4
        )
        # We smooth a step at dawn and dusk, of 2 % of the daytime amplitude.
        scale = (ranges.wavelength_m[i] * 1575.42e6 / C) ** 2
        assert seen.ionosphere_m[i] == pytest.approx(l1_m * scale, rel=0.03 if l1_m < 5 else 1e-6)


def test_beidous_ionosphere_at_the_zenith_is_its_amplitude_at_two_and_five_nanoseconds_at_night():
    model = Klobuchar(System.BEIDOU, (2e-8, 0, 0, 0), (9e4, 0, 0, 0))
    time_s = gps_seconds(2020, 1, 1) + 14 + np.array([14, 2]) * 3600
    zero = np.zeros(2)
    delay_m = ionosphere_slant_m(model_of(model), time_s, zero, zero, zero + np.pi / 2, zero)
    assert delay_m * (1575.42 / 1561.098) ** 2 == pytest.approx(C * np.array([25e-9, 5e-9]))


def test_the_sun_crosses_the_equator_at_the_equinox():
    north = sun_directions(np.array([gps_seconds(2024, 3, 20, 3, 6, 18)]))[:, 2]
    assert north == pytest.approx([0], abs=np.radians(0.02))


@given(st.integers(0, 365 * 86_400))
def test_the_sun_is_where_rtklib_has_it(elapsed_s):
    time_s = gps_seconds(2000, 1, 1) + elapsed_s  # RTKLIB's drifts from here by the precession
    sun = oracle.zeros(3)
    utc = rtk.gpst2utc(oracle.gtime(time_s))
    rtk.sunmoonpos(utc, oracle.zeros(5), sun, oracle.zeros(3), oracle.zeros(1))
    expected = oracle.numbers(sun, 3) / np.linalg.norm(oracle.numbers(sun, 3))
    assert sun_directions(np.array([time_s]))[0] == pytest.approx(expected, abs=np.radians(0.1))


@given(places, times)
def test_wind_up_is_the_angle_between_the_dipoles_of_wu_et_al(place, time_s):
    ranges, seen = risen(place, time_s)
    east, north, _ = enu_rotation(place)
    sun = sun_directions(np.array([time_s]))[0]
    for position, k, cycles in zip(
        ranges.position_m, -seen.direction, seen.windup_m / ranges.wavelength_m, strict=True
    ):
        z = -position / np.linalg.norm(position)
        y = np.cross(z, sun) / np.linalg.norm(np.cross(z, sun))
        x = np.cross(y, z)
        sent = x - k * (k @ x) - np.cross(k, y)
        received = north - k * (k @ north) + np.cross(k, -east)
        expected = np.arctan2(k @ np.cross(sent, received), sent @ received)
        assert np.exp(2j * np.pi * cycles) == pytest.approx(np.exp(1j * expected), abs=1e-6)


def test_the_rate_is_the_derivative_of_the_range():
    receiver_m, satellites = geodetic_to_ecef([[0.7, 1.0, 0.0]] * 3), range(500)
    code_m = np.full((3, 500), CODE_M)
    for _ in range(3):
        epochs = [epoch_of(START_S + 100 + i, satellites, code_m=code_m[i]) for i in range(3)]
        ranges = prepare(epochs, NAVIGATION)
        seen = sight(ranges, receiver_m, NAVIGATION)
        code_m[ranges.epoch, ranges.satellite] = seen.range_m - clock_m(ranges)
    before_m, _, after_m = seen.range_m.reshape(3, -1)
    assert seen.rate_mps.reshape(3, -1)[1] == pytest.approx((after_m - before_m) / 2, abs=1e-4)


@pytest.mark.parametrize(
    ("satellite", "fnav", "band", "expected_ns"),
    [
        (GPS, False, 1, 4),
        (GPS, False, 2, 4 * (77 / 60) ** 2),
        (GALILEO, False, 1, 6),
        (GALILEO, False, 7, 6 * (154 / 118) ** 2),
        (GALILEO, True, 1, 4),
        (GALILEO, True, 5, 4 * (154 / 115) ** 2),
        (BEIDOU, False, 2, 4),
        (BEIDOU, False, 7, 0),  # TGD2 is for B2I, which only the second generation sends
        (BEIDOU, False, 6, 0),
    ],
)
def test_group_delays_follow_the_interface_documents(satellite, fnav, band, expected_ns):
    record = replace(record_of(satellite), group_delay_s=(4e-9, 6e-9), fnav=fnav)
    ranges = prepare([epoch_of(START_S, [satellite], band=band)], Navigation([record]))
    assert delay_m(ranges) == pytest.approx([expected_ns * 1e-9 * C], abs=1e-6)


def test_a_glonass_channel_comes_from_the_receiver_else_from_the_ephemeris():
    epochs = [epoch_of(START_S, [GLONASS], channel=channel) for channel in (6, -128)]
    expected_hz = 1602e6 + 562_500 * np.array([6, record_of(GLONASS).channel])
    assert prepare(epochs, NAVIGATION).wavelength_m == pytest.approx(C / expected_hz)


def test_one_signal_is_kept_for_each_band_in_order():
    letters, codes_m = list(b"LWLCCL"), [CODE_M] * 4 + [0.0, CODE_M]
    epoch = epoch_of(
        START_S, [7, 7, 7, 7, 3, 3], band=[2, 2, 1, 1, 1, 1], attribute=letters, code_m=codes_m
    )
    ranges = prepare([epoch], NAVIGATION)
    assert (ranges.satellite.tolist(), ranges.band.tolist()) == ([3, 7, 7], [1, 1, 2])
    assert bytes(ranges.attribute.tolist()) == b"LCW"
    assert ranges.first_band.tolist() == [True, True, False]


@pytest.mark.parametrize("absurd", [0.0, np.nan, np.inf, -1e300])
def test_absurd_values_drop_the_row_or_become_nan(absurd):
    rest = dict.fromkeys(["phase_cycles", "doppler_hz", "cn0_dbhz"], absurd)
    epochs = [
        epoch_of(START_S, [GPS], code_m=absurd),
        epoch_of(absurd, [GPS]),
        epoch_of(START_S, [GPS], **rest),
    ]
    ranges = prepare(epochs, NAVIGATION)
    assert ranges.epoch.tolist() == [2]
    assert np.isnan([ranges.phase_m, ranges.rate_mps, ranges.cn0_dbhz]).all()


@pytest.mark.parametrize("epochs", [[], [epoch_of(START_S, [])], [epoch_of(START_S, [99])]])
def test_nothing_usable_gives_empty_tables(epochs):
    ranges = prepare(epochs, NAVIGATION)
    assert sight(ranges, np.zeros((len(epochs), 3)), NAVIGATION).direction.shape == (0, 3)


@pytest.mark.filterwarnings("error")
@given(st.tuples(*[st.floats(-1e12, 1e12)] * 3))
def test_the_sight_is_finite_from_anywhere(receiver_m):
    ranges = everything(NAVIGATION, [START_S] * 3)
    seen = sight(ranges, np.array([receiver_m, (0, 0, 0), ranges.position_m[0]]), NAVIGATION)
    assert all(np.isfinite(column).all() for column in columns(seen).values())


def test_an_epoch_is_the_same_alone_as_among_others(data):
    folder = data / "drives" / "berlin-potsdamer-m8t"
    records = read_navigation([*folder.glob("input/brdc*"), folder / "precise"])
    times_s = gps_seconds(2016, 6, 6, 11) + np.arange(5) * 1000.1
    receiver_m = geodetic_to_ecef([[0.9, 0.2, 80.0 * i] for i in range(5)])
    navigation, fresh = Navigation(records), Navigation(reversed(records))
    together, alone = everything(navigation, times_s), everything(fresh, times_s[3:4])
    assert 0 < alone.precise.mean() < 1
    views = sight(together, receiver_m, navigation), sight(alone, receiver_m[3:4], fresh)
    for many, one in ((together, replace(alone, epoch=alone.epoch + 3)), views):
        for name, column in columns(many, together.epoch == 3).items():
            np.testing.assert_array_equal(column, getattr(one, name), name)


def test_real_codes_and_dopplers_of_every_band_fit_at_a_surveyed_point(data):
    folder = data / "drives" / "nagoya-static-mosaic"
    epochs, navigation = read_recording([folder / "input"]).load()
    truth = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)[0]
    place = [np.radians(truth["lat_deg"]), np.radians(truth["lon_deg"]), truth["height_m"]]
    ranges = prepare(epochs[100:101], navigation)
    seen = sight(ranges, geodetic_to_ecef([place]), navigation)
    high = seen.elevation_rad > np.radians(20)
    code_m = (ranges.code_m - seen.range_m - seen.troposphere_m - seen.ionosphere_m)[high]
    kind = (ranges.satellite // 100 * 10 + ranges.band)[high]
    assert len(set(kind)) == 14
    assert max(code_m[kind == each].std() for each in set(kind)) < 5
    assert (ranges.rate_mps - seen.rate_mps)[high].std() < 0.03
