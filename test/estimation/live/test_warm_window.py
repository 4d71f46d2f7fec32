"""The live estimator from a saved state, on a simulated drive that stops from 52 to 72 s."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bce_ros import Imu, Navigation, Odometry, SlidingWindow
from bce_ros.estimation.live.restart import after_restart
from bce_ros.estimation.live.warm_window import ClaimUse, WarmWindow
from bce_ros.formats.odometry.integration import Integrator
from bce_ros.formats.state.document import State, decode, encode
from bce_ros.gnss.frames import ecef_to_geodetic
from bce_ros.gnss.memory import Claim, Memory
from bce_ros.gnss.receiver_fix import AnyEpoch, ReceiverFix
from bce_ros.simulation import aids
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario

ANTENNA_M, SCALE = (0.4, 0.1, 0.8), 1.04  # the wheels read too much


@cache
def drive():
    scenario = Scenario(duration_s=86, surroundings="open", systems="GE", antenna_m=ANTENNA_M)
    return Drive(replace(scenario, imu_rate_hz=25))


@cache
def recorded(sensor):
    if sensor == "wheels":
        wheels = Integrator()
        return [
            Odometry(t, *wheels.step(t, (SCALE * speed, 0, 0), rate), ANTENNA_M)
            for t, speed, rate in drive().odometry().tolist()
        ]
    time_s, rng = np.arange(drive().start_s + 0.02, drive().end_s, 0.2), np.random.default_rng(1)
    if sensor == "antennas":
        return aids.headings(time_s, drive().true_body(time_s)[1], rng, 0.0)
    if sensor == "lidar":
        return aids.map_poses(time_s, *drive().true_body(time_s), rng, ANTENNA_M)
    if sensor == "fixes":
        true = drive().truth()
        places = ecef_to_geodetic(true.position_m + rng.normal(0, 0.3, true.position_m.shape))
        rows = np.column_stack([true.time_s, np.degrees(places[:, :2]), places[:, 2]])
        return [ReceiverFix(*row, (1.0, 1.0, 2.0)) for row in rows.tolist()]
    return list(drive().imu() if sensor == "imu" else drive().epochs())


def play(window, first_s, last_s, *sensors, shift_s=0.0):
    """Return the poses' times, their errors in metres and degrees, and their protection levels."""
    items, start_s, poses = [e for name in sensors for e in recorded(name)], drive().start_s, []
    for item in sorted(items, key=lambda each: (each.time_s, isinstance(each, AnyEpoch))):
        if not first_s <= item.time_s - start_s < last_s:
            continue
        if isinstance(item, AnyEpoch):
            window.update(item)
        elif window.add(item := replace(item, time_s=item.time_s + shift_s)):
            poses += filter(None, [isinstance(item, (Odometry, Imu)) and window.pose(item)])
    time_s = np.array([each.time_s for each in poses]) - shift_s
    true_m, angles_rad = drive().true_body(time_s)
    up = true_m[0] / np.linalg.norm(true_m[0])
    off_m = np.linalg.norm(np.cross([each.position_m for each in poses] - true_m, up), axis=1)
    yaw_rad = Rotation.from_quat([each.orientation for each in poses]).as_euler("ZYX")[:, 0]
    off_deg = abs((np.degrees(yaw_rad - angles_rad[:, 2]) + 180) % 360 - 180)
    off_deg[[not each.heading_known for each in poses]] = math.nan
    return time_s - start_s, off_m, off_deg, np.array([each.protection_m for each in poses])


def window_from(memory):
    window = WarmWindow(None, Navigation(drive().records()))
    window.resume(decode("robot", encode("robot", State(memory=memory), []))[0].memory)
    return window


@cache
def saved(*sensors, until_s=58):
    window = window_from(Memory())
    play(window, 0, until_s, "sky", *sensors)
    return window.memory()


def switched_on(*sensors, east_m=0.0, turn_deg=0.0):
    memory = after_restart(saved(*sensors), None)
    claim = memory.claim
    east = np.cross((0, 0, 1), claim.position_m)
    position_m = tuple(claim.position_m + east_m * east / np.linalg.norm(east))
    claim = replace(claim, position_m=position_m, yaw_rad=claim.yaw_rad + math.radians(turn_deg))
    if "wheels" in sensors:
        first = next(each for each in recorded("wheels") if each.time_s >= drive().start_s + 66)
        claim = replace(claim, odometry=first)
    return window_from(replace(memory, claim=claim))


def test_until_it_resumes_it_is_the_plain_window():
    plain, warm = (
        play(kind(None, Navigation(drive().records())), 0, 6, "sky", "wheels")
        for kind in (SlidingWindow, WarmWindow)
    )
    np.testing.assert_array_equal(plain, warm)


def test_the_calibration_and_the_noise_survive():
    memory, window = saved("wheels"), switched_on("wheels")
    play(window, 66, 68, "sky", "wheels")  # at rest nothing shows the scale
    again = window.memory()
    assert again.calibration["scale error"].values[0] == pytest.approx(1 / SCALE - 1, abs=0.01)
    for name, (_, weight) in memory.hyperparameters.items():
        assert again.hyperparameters[name][1] >= 0.45 * weight
    cold = window_from(Memory())
    play(cold, 66, 68, "sky", "wheels")
    name = max(memory.mixtures, key=lambda name: len(memory.mixtures[name]["spread"]))
    then, warm, fresh = (each.mixtures[name]["spread"] for each in (memory, again, cold.memory()))
    assert math.dist(warm, then) < math.dist(fresh, then) / 2


@pytest.mark.parametrize("sky", [("sky",), ()])
def test_in_motion_the_odometry_carries_the_pose_over_the_gap(sky):
    memory = saved("wheels", until_s=34)
    first = next(each for each in recorded("wheels") if each.time_s >= drive().start_s + 40)
    window = window_from(after_restart(memory, first, first.time_s - memory.claim.odometry.time_s))
    time_s, off_m, off_deg, protection_m = play(window, 40, 49, "wheels", *sky)
    assert time_s[0] < 42
    assert (off_m < np.minimum(protection_m, 4)).all()
    assert off_deg.max() < 4


@pytest.mark.parametrize(("east_m", "sky"), [(20.0, "sky"), (5000.0, "sky"), (30.0, "fixes")])
def test_a_false_place_is_refuted_and_takes_its_heading_with_it(east_m, sky):
    window = switched_on("wheels", east_m=east_m, turn_deg=90)
    time_s, off_m, off_deg, protection_m = play(window, 66, 85, sky, "wheels")
    assert window.claim_use == (ClaimUse.REFUTED, pytest.approx(east_m, abs=4))
    assert (off_m < protection_m).all()
    assert off_m[(time_s > 70) & ((time_s < 72) | np.isfinite(off_deg))].max() < 4
    assert np.nanmax(off_deg[time_s > 70]) < 10


@pytest.mark.parametrize("turn_deg", [0.0, 30.0, 143.0])
def test_a_false_heading_ends_with_the_first_metres_and_never_drags_the_position(turn_deg):
    time_s, off_m, off_deg, protection_m = play(
        switched_on("wheels", turn_deg=turn_deg), 66, 82, "sky", "wheels"
    )
    assert off_deg[time_s < 72] == pytest.approx(turn_deg, abs=2)
    assert off_deg[time_s > 77].max() < 4
    assert (off_m < protection_m).all()
    assert off_m[time_s > 77].max() < 3


@pytest.mark.parametrize("step_s", [-1e8, 3600.0])
def test_in_a_garage_the_pose_outlasts_a_step_of_the_computers_clock(step_s):
    window = switched_on("wheels")
    play(window, 66, 69, "wheels")
    time_s, off_m, off_deg, protection_m = play(window, 69, 80, "wheels", shift_s=step_s)
    assert time_s[0] < 71
    assert off_m.max() < 4
    assert off_deg.max() < 3
    assert protection_m.max() < 20


def test_two_antennas_and_a_localiser_overrule_the_claim():
    window = switched_on("wheels", turn_deg=143)
    time_s, _, off_deg, _ = play(window, 66, 71, "sky", "wheels", "antennas")
    assert off_deg[time_s > 68.5].max() < 5
    window = switched_on("wheels", east_m=40, turn_deg=143)
    play(window, 66, 69, "wheels")
    time_s, off_m, off_deg, _ = play(window, 69, 76, "wheels", "lidar")
    assert off_m[time_s > 72].max() < 1
    assert off_deg[time_s > 72].max() < 3


@pytest.mark.slow
@pytest.mark.parametrize("sensors", [("imu",), ("imu", "wheels")])
@pytest.mark.parametrize("sky", [("sky",), ()])
def test_with_an_imu_the_heading_holds_from_the_start(sensors, sky):
    window = switched_on(*sensors)
    time_s, off_m, off_deg, protection_m = play(window, 66, 84 if sky else 71, *sensors, *sky)
    assert time_s[0] < 68
    assert (off_m < np.minimum(protection_m, 5)).all()
    assert off_deg.max() < 5


def test_a_robot_that_drove_unseen_has_no_heading_and_a_wider_position():
    then = Odometry(1e9, (50.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
    memory = Memory(Claim((6378137.0, 0.0, 0.0), 1.0, 2.0, 0.0, 0.02, odometry=then))

    def claim(x_m, off_s, orientation=then.orientation):
        return after_restart(memory, Odometry(1e9, (x_m, 0.0, 0.0), orientation), off_s).claim

    assert (claim(0, 5).sd_m, claim(0, 5).yaw_sd_rad, claim(0, 5).moved_m) == (1, 0.02, None)
    assert claim(60, 5).position_m == pytest.approx((6378137, 10, 0))  # it ran on, eastwards
    assert (claim(80, 600).sd_m, claim(80, 600).yaw_sd_rad) == (pytest.approx(30, abs=0.1), None)
    assert claim(50, 600, (0.0, 0.0, 1.0, 0.0)).yaw_sd_rad is None
