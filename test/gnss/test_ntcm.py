import numpy as np
import pytest

from bce_ros._native import ionosphere_slant_m
from bce_ros.gnss.ephemeris import Klobuchar, NeQuick
from bce_ros.gnss.frames import enu_rotation, geodetic_to_ecef
from bce_ros.gnss.ionosphere import TYPICAL_IONOSPHERE, model_of
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.satellites import System
from bce_ros.gnss.time import gps_seconds

HIGH = NeQuick(System.GALILEO, (236.831641, -0.39362878, 0.00402826613))
MEDIUM = NeQuick(System.GALILEO, (121.129893, 0.351254133, 0.0134635348))
LOW = NeQuick(System.GALILEO, (2.580271, 0.127628236, 0.0252748384))
L1_M_PER_TECU = 0.162372


@pytest.mark.parametrize(
    ("model", "hour", "receiver", "satellite", "tecu"),
    [
        (HIGH, 0, (82.49, -62.34, 78.11), (54.29, 8.23, 20281546.18), 33.7567),
        (HIGH, 16, (5.25, -52.81, -25.76), (50.63, -70.26, 20043030.72), 216.2278),
        (MEDIUM, 8, (-3.00, 40.19, -23.32), (-19.55, 7.14, 20226657.34), 98.5299),
        (MEDIUM, 20, (-31.80, 115.89, 12.78), (-31.56, 131.65, 20066111.12), 7.5508),
        (LOW, 4, (39.14, 141.13, 117.00), (-10.65, 107.19, 19943685.88), 67.1614),
    ],
)
def test_delays_equal_the_models_validation_cases(model, hour, receiver, satellite, tecu):
    """They are for day 105. Our day of the year runs on smoothly, which moves them a little."""
    here, there = (np.array([*np.radians(place[:2]), place[2]]) for place in (receiver, satellite))
    east, north, up = enu_rotation(here) @ (geodetic_to_ecef(there) - geodetic_to_ecef(here))
    look = np.arctan2(up, np.hypot(east, north)), np.arctan2(east, north)
    arguments = np.array([[gps_seconds(2023, 4, 15, hour), *here[:2], *look]]).T
    delay_m = ionosphere_slant_m(model_of(model), *arguments)
    assert delay_m[0] == pytest.approx(tecu * L1_M_PER_TECU, rel=0.005)


@pytest.mark.parametrize(
    ("date", "broadcast_sfu"),  # Galileo's first coefficient, from those days' navigation files
    [((2016, 2, 1), 139.0), ((2020, 6, 25), 28.25), ((2021, 5, 17), 49.0), ((2024, 6, 24), 161.75)],
)
def test_without_coefficients_the_level_follows_the_solar_cycle(date, broadcast_sfu):
    time_s = gps_seconds(*date)
    assert Navigation().ionosphere_at(time_s).coefficients[0] == pytest.approx(
        broadcast_sfu, rel=0.4
    )
    assert Navigation([MEDIUM]).ionosphere_at(time_s) == MEDIUM


def test_galileos_coefficients_serve_until_those_of_gps_arrive():
    gps, beidou = (Klobuchar(system, (1e-8, 0, 0, 0), (9e4, 0, 0, 0)) for system in (0, 3))
    assert Navigation([MEDIUM, beidou]).ionosphere == MEDIUM
    assert Navigation([gps, MEDIUM]).ionosphere == gps
    absurd = NeQuick(System.GALILEO, (100.0, float("nan"), 0.0))
    assert Navigation([absurd]).ionosphere == TYPICAL_IONOSPHERE
