"""A simulated drone, car and tripod with an IMU."""

import gc
from dataclasses import replace
from heapq import merge

import numpy as np
import pytest

from bce_ros import Epoch, ImuUse, Navigation, Odometry, Quality, SlidingWindow
from bce_ros.estimation.sensors.imu.scene import Scene
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation

ARMS = {"imu_position_m": (0.5, 0.2, 0.0), "antenna_m": (1.0, 0.0, 1.2)}
CAR = {"imu_mounting_deg": (100, 20, -60), **ARMS}
DRONE = {"route": "flight", "imu_mounting_deg": (180, 0, 45), "outages": ((45, 8),), **ARMS}


def test_a_drone_gets_its_attitude_and_flies_through_an_outage(vehicle, live):
    drone = vehicle(**DRONE)
    run = drone.solve(live, drone.mounted, platform="aerial")
    bridged = [fix.quality is Quality.DEAD_RECKONING for fix in run.fixes]
    assert sum(bridged) == 8
    assert run.error_m.max() < 1.5 and run.inside.all()
    assert run.tilt_deg[1:].max() < 3
    assert run.heading_deg[run.elapsed_s > 15].max() < 2
    assert not run.faults


def test_the_heading_is_unknown_until_the_drone_has_moved(vehicle):
    drone = vehicle(**DRONE)
    run = drone.solve(True, drone.mounted[:1500], drone.epochs[:30], poses=True, platform="aerial")
    assert [run.statuses[k].imu for k in (4, -1)] == [ImuUse.NO_HEADING, ImuUse.FUSED]
    early, late = run.poses[100], run.poses[-500:]
    assert not early.heading_known and early.covariance[5, 5] >= 1e6
    assert early.covariance[3, 3] < np.radians(10) ** 2

    off_m, turn_deg = drone.pose_errors(late)
    assert np.diff([pose.time_s for pose in late]) == pytest.approx(0.02, abs=1e-4)
    assert turn_deg.max() < 2
    assert np.percentile(np.linalg.norm(np.diff(off_m, axis=0), axis=1), 95) < 0.02
    true_m = drone.drive.true_body(np.array([pose.time_s for pose in late]))[0]
    speed_mps = np.linalg.norm(np.diff(true_m, axis=0), axis=1) / 0.02
    assert np.abs([np.linalg.norm(p.twist[:3]) for p in late[1:]] - speed_mps).max() < 0.3


def test_a_cars_mounting_is_found_at_any_angle_and_carries_it_through_a_tunnel(vehicle, live):
    car = vehicle(**CAR, outages=((36, 25),))  # it brakes to a stop in there
    run = car.solve(live, car.unmounted)
    assert len(run.fixes) == 70
    assert run.error_m.max() < 3 and run.inside.all()  # after 190 m without satellites
    moving = run.elapsed_s > 12
    assert run.heading_deg[moving].max() < 1 and run.tilt_deg[moving].max() < 1
    assert max(np.linalg.norm(fix.velocity_mps) for fix in run.fixes[56:60]) < 0.05


def test_it_starts_in_motion_and_finds_the_heading_at_the_first_manoeuvre(vehicle):
    car = vehicle(**CAR)
    run = car.solve(True, car.unmounted[500:2000], car.epochs[10:40])  # it brakes from 22 s on
    assert np.isnan(run.heading_deg[run.elapsed_s < 22]).all()
    assert run.heading_deg[run.elapsed_s > 32].max() < 2


def test_a_body_that_does_not_roll_is_not_held_to_wheels(vehicle, live):
    drone = vehicle(**DRONE)
    run = drone.solve(live, drone.unmounted)  # on the default platform, with no mounting
    assert run.names("does not travel along one axis")
    assert np.isnan(run.heading_deg[run.elapsed_s > 30]).all()
    assert run.error_m.max() < 3


def test_a_tripod_has_roll_and_pitch_at_once_and_never_a_heading(vehicle, live):
    tripod = vehicle(route="static", duration_s=12, imu_mounting_deg=(20, -35, 70))
    angles = {"imu_roll_deg": 20.0, "imu_pitch_deg": -35.0, "imu_yaw_deg": 70.0}
    run = tripod.solve(live, tripod.unmounted, platform="static", **angles)
    assert run.tilt_deg[1:].max() < 1.5
    assert np.isnan(run.heading_deg).all()


def test_a_late_stamp_is_estimated(vehicle):
    drone = vehicle(**DRONE)
    late = [replace(each, time_s=each.time_s + 0.15) for each in drone.mounted]
    run = drone.solve(False, late, platform="aerial")
    assert np.nanmedian(run.tilt_deg) < 0.6  # it rolls at about 10 degrees a second


def test_a_noisier_imu_is_learned_to_be_so(vehicle):
    car, rng = vehicle(**CAR), np.random.default_rng(0)
    # One draw lasts for ten samples, so that little of it shows as vibration.
    noise_mps2 = rng.normal(0, 0.2, (len(car.unmounted) // 10 + 1, 3)).repeat(10, axis=0)
    noisy = [
        replace(each, force_mps2=tuple(each.force_mps2 + extra))
        for each, extra in zip(car.unmounted, noise_mps2, strict=False)
    ]
    clean, run = (car.solve(False, each) for each in (car.unmounted, noisy))
    assert run.habits["imu_force_noise_scale"] > 3 * clean.habits["imu_force_noise_scale"]
    assert run.inside.all()


def test_odometry_tells_a_car_that_reverses_which_way_it_faces(vehicle):
    car = vehicle(**CAR)
    motion = car.drive.motion()
    true_m = car.drive.true_body(motion.time_s)[0]
    local_m = (true_m - true_m[0]) @ enu_rotation(ecef_to_geodetic(true_m[0])).T
    backwards = [
        Odometry(time_s, (x, y, 0), (0, 0, np.cos(yaw / 2), -np.sin(yaw / 2)))
        for time_s, (x, y, _), yaw in zip(motion.time_s, local_m, motion.yaw_rad, strict=True)
    ]
    samples = sorted([*car.unmounted, *backwards], key=lambda each: each.time_s)
    run = car.solve(True, [s for s in samples if s.time_s < car.epochs[40].time_s], car.epochs[:40])
    assert run.heading_deg[run.elapsed_s > 15].min() > 178
    assert run.statuses[-1].imu is ImuUse.FUSED


def test_a_live_window_keeps_no_scene_of_the_epochs_behind_it(vehicle):
    def scenes():
        gc.collect()
        return sum(isinstance(each, Scene) for each in gc.get_objects())

    car, before = vehicle(**CAR), scenes()
    window = SlidingWindow(navigation=Navigation(car.records))
    for item in merge(car.unmounted[:1000], car.epochs[:20], key=lambda each: each.time_s):
        (window.update if isinstance(item, Epoch) else window.add)(item)
    assert window.status.imu is ImuUse.FUSED
    assert scenes() - before < 5  # every update and every refit has made one
