"""/fromLL and /toLL over DDS, where robot_localization's service types are installed."""

import math

import pytest

from bce_ros.formats.ros.geometry import triple_of

srv = pytest.importorskip("robot_localization.srv", reason="needs robot_localization")


@pytest.mark.parametrize(("projection", "planar"), [("enu", True), ("mgrs", False)])
def test_to_ll_undoes_from_ll(graph, projection, planar):
    options = {"datum": [35.5, 139.6, 10.0], "map_projection": projection, "planar_tf": planar}
    graph.start("bce_node", odometry="odom", **options)
    there = srv.FromLL.Request()
    there.ll_point.latitude, there.ll_point.longitude = 35.62426, 139.74252
    there.ll_point.altitude = 10.0
    point = graph.call(srv.FromLL, "/fromLL", there).map_point
    if projection == "mgrs":  # as in Autoware's own tests
        assert triple_of(point) == pytest.approx((86128.182, 43002.610, 10.0), abs=1e-3)
    back = graph.call(srv.ToLL, "/toLL", srv.ToLL.Request(map_point=point)).ll_point
    assert (back.latitude, back.longitude) == pytest.approx((35.62426, 139.74252), abs=1e-8)
    assert back.altitude == pytest.approx(10.0, abs=1e-3)
    point.x = math.nan
    lost = graph.call(srv.ToLL, "/toLL", srv.ToLL.Request(map_point=point)).ll_point
    assert math.isnan(lost.latitude)
