"""The map frame's projections, against GeographicLib's figures and against the ground."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bce_ros.errors import SettingsError
from bce_ros.formats.datum import PROJECTIONS, Datum, MapChoice
from bce_ros.gnss.frames import degrees_to_ecef, ecef_to_geodetic, enu_rotation

TOKYO = 35.62426, 139.74252, 10.0  # the place of Autoware's own tests, in the square 54SUE


def test_mgrs_gives_autowares_position_and_yaw():
    datum, position_m = Datum.from_degrees(35.6, 139.7, 50.0, "mgrs"), degrees_to_ecef(TOKYO)
    assert datum.enu(position_m) == pytest.approx([86128.1818, 43002.6101, 10.0], abs=1e-3)
    x, y, _ = datum.axes_at(ecef_to_geodetic(position_m))[0] @ [1, 0, 0]
    assert math.atan2(y, x) == pytest.approx(-0.012784, abs=2e-6)


def test_utm_is_that_grid_from_the_datum():
    place = 35.6, 139.7, 50.0
    utm, mgrs = Datum.from_degrees(*place, "utm"), Datum.from_degrees(*TOKYO, "mgrs")
    there_m, here_m = degrees_to_ecef([TOKYO, place])
    assert utm.enu(there_m) == pytest.approx(mgrs.enu(there_m) - mgrs.enu(here_m), abs=1e-6)


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "meridian_deg"),
    [(-33.9, 18.4, 21), (52, 12, 15), (60.4, 5.3, 9), (78.9, 11.9, 15), (78, 8, 3), (1, 180, -177)],
)
def test_grid_north_is_true_north_on_the_central_meridian_of_the_datums_zone(
    lat_deg, lon_deg, meridian_deg
):
    datum = Datum.from_degrees(lat_deg, lon_deg, 0.0, "utm")
    _, to_map = datum.axes_at(np.radians([lat_deg, meridian_deg, 0.0]))
    assert to_map == pytest.approx(np.diag([0.9996, 0.9996, 1.0]), abs=1e-8)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from(PROJECTIONS),
    st.tuples(st.floats(-89, 89), st.floats(-180, 180), st.floats(-100, 4000)),
    st.tuples(*[st.floats(-30e3, 30e3)] * 2),
)
def test_a_step_on_the_ground_is_turned_and_scaled_as_the_axes_say(projection, place, away_m):
    datum = Datum.from_degrees(*place, projection)
    position_m = datum.position_m + away_m @ datum.rotation[:2]
    geodetic = ecef_to_geodetic(position_m)
    steps_m = datum.enu(position_m + enu_rotation(geodetic)) - datum.enu(position_m)
    assert pytest.approx(datum.axes_at(geodetic)[1], abs=1e-5) == steps_m.T
    assert datum.ecef(datum.enu(position_m)) == pytest.approx(position_m, abs=1e-4)


@pytest.mark.parametrize("datum", ["-33.9,18.4,30", "[-33.9, 18.4, 30]", [-33.9, 18.4, 30]])
def test_a_datum_is_a_list_or_text(datum):
    assert MapChoice.parse(datum).degrees == (-33.9, 18.4, 30.0)


@pytest.mark.parametrize("datum", ["1,2", "91,0,0", "nan,0,0", "here", "", None, [True, 0, 0]])
def test_a_bad_datum_is_refused(datum):
    with pytest.raises(SettingsError, match="datum must be auto or"):
        MapChoice.parse(datum)
