"""Every listed sensor's rows against numerical differences, on one simulated drive."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

from bce_ros import Heading, MapPose, Navigation, Odometry, ReceiverFix, Settings
from bce_ros.estimation.batch import feed, solutions
from bce_ros.estimation.graph.rows import Fixed, Learned
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors import map_pose
from bce_ros.estimation.sensors.gnss import clock
from bce_ros.estimation.sensors.gnss.base import rows as base_rows
from bce_ros.estimation.sensors.gnss.receiver import Receiver
from bce_ros.estimation.sensors.heading import TwoAntennas
from bce_ros.estimation.sensors.imu.sensor import Inertial
from bce_ros.estimation.sensors.map_pose import MapLocaliser
from bce_ros.estimation.sensors.motion import Motion
from bce_ros.estimation.sensors.odometry.model import DELAY
from bce_ros.estimation.sensors.receiver_fixes.sensor import LAG, ReceiverFixes
from bce_ros.estimation.sensors.registry import SENSORS, rig_of
from bce_ros.estimation.sensors.warm.calibration import EarlierCalibration
from bce_ros.estimation.sensors.warm.claim import ClaimedPose
from bce_ros.estimation.states.body import POSITION, VELOCITY
from bce_ros.estimation.states.values import States
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario

DURATION_S = 45  # two segments
STEP = 1e-3
SETTINGS = {
    "differenced": Settings(),
    "imu": Settings(),
    "aids": Settings(),
    "paper": Settings(model="paper"),
    "static": Settings(platform="static"),
}
RECORDED_IN = {Inertial: "imu"} | dict.fromkeys([ReceiverFixes, MapLocaliser, TwoAntennas], "aids")
PRIORS = EarlierCalibration, ClaimedPose  # of a warm start, which no recording has


def odometry_of(drive):
    motion = drive.motion()
    ecef_m = drive.truth(motion.time_s).position_m
    local_m = (ecef_m - ecef_m[0]) @ enu_rotation(ecef_to_geodetic(ecef_m[0])).T
    return [
        Odometry(time_s, tuple(place_m), (0, 0, np.sin(yaw / 2), np.cos(yaw / 2)))
        for time_s, place_m, yaw in zip(motion.time_s, local_m, motion.yaw_rad, strict=True)
    ]


@cache
def recording():
    """Return a drive over hills with all that a sensor takes. Its base has no integers."""
    drive = Drive(
        Scenario(
            route="hills",
            surroundings="open",
            duration_s=DURATION_S,
            systems="GRE",
            base_distance_m=500,
        )
    )
    base, fraction = list(drive.base_epochs()), np.random.default_rng(0).uniform(size=1000)
    for seen in (each.epoch.observations for each in base):
        seen.phase_cycles[:] += fraction[seen.satellite]
    return list(drive.epochs()), Navigation(drive.records()), [*base, *odometry_of(drive)]


@cache
def inertial_recording():
    """Return a drive whose IMU sits askew and away from the antenna, and is silent for a while."""
    drive = Drive(
        Scenario(
            duration_s=2 * DURATION_S,
            surroundings="open",
            systems="G",
            imu_rate_hz=20,
            imu_mounting_deg=(10, 30, 100),
            imu_position_m=(0.5, 0.2, -1),
        )
    )
    samples = list(drive.imu(mounted=False))
    del samples[-120:-80]  # what follows is too short for an alignment
    return list(drive.epochs()), Navigation(drive.records()), samples


def aided_recording():
    """Return a receiver's fixes and odometry, with headings and map poses between the fixes."""
    drive = Drive(Scenario(duration_s=DURATION_S, surroundings="open", systems="G"))
    time_s = drive.start_s + np.arange(DURATION_S)
    places = ecef_to_geodetic(drive.truth(time_s).position_m).tolist()
    fixes = [
        ReceiverFix(at_s, *np.degrees(place[:2]), place[2], (0.5, 0.5, 1.0))
        for at_s, place in zip(time_s.tolist(), places, strict=True)
    ]
    samples, between_s = odometry_of(drive), time_s[1:] - 0.3
    for at_s, body_m, (_, _, yaw) in zip(between_s, *drive.true_body(between_s), strict=True):
        turned = 0, 0, np.sin(yaw / 2), np.cos(yaw / 2)
        samples += [Heading(at_s, 90 - np.degrees(yaw), 0.5)]
        samples += [MapPose(at_s, body_m, turned, 0.01 * np.eye(6), (0.3, 0.1, 0.0))]
    return fixes, Navigation(), samples


def loaded(settings):
    made = {"imu": inertial_recording, "aids": aided_recording}.get(settings, recording)
    epochs, navigation, samples = made()
    rig = rig_of(SETTINGS[settings], navigation, None, is_live=False)
    return rig, feed(rig, epochs, samples, Counter())[1]


@cache
def solved(settings):
    rig, time_s = loaded(settings)
    *_, (result, _) = solutions(rig, time_s, passes=(1,))
    return rig, result.solved.state.span, result.solved.state.states


def step_in(block, states, size):
    """Return a random step of one kind of block, which differs by epoch or by segment."""
    layout, rng = states.layout, np.random.default_rng(0)
    step = States(layout, 0 * states.fast, 0 * states.slow, states.segment)
    values, columns = (
        (step.slow, layout[block] - layout.fast) if block.slow else (step.fast, layout[block])
    )
    values[:, columns] = size * rng.uniform(-1, 1, (len(values), len(columns)))
    return step


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        *((kind, RECORDED_IN.get(kind, "differenced")) for kind in SENSORS if kind not in PRIORS),
        (Receiver, "paper"),
        (Motion, "static"),
    ],
)
def test_a_sensors_jacobians_are_the_derivatives_of_its_residuals(kind, settings):
    rig, span, states = solved("differenced" if settings == "static" else settings)
    sensor = rig.find(kind)
    if settings == "static":
        sensor = kind(loaded(settings)[0])
    if lag := {MapLocaliser: map_pose.DELAY, ReceiverFixes: LAG}.get(kind):
        # These take the velocity that multiplies their lag as known, which is exact at no lag.
        states = states.retracted(step_in(lag, states, 0.0))
        states.slow[:, states.layout[lag] - states.layout.fast] = 0.0
    rows, moved_by = list(sensor.rows(span, states)), set()
    assert rows, "add this sensor's samples to the recording"
    for block in states.layout.slices:
        steps = [step_in(block, states, size) for size in (STEP, -STEP)]
        ahead, behind = (sensor.rows(span, states.retracted(step)) for step in steps)
        for number, (own, a, b) in enumerate(zip(rows, ahead, behind, strict=True)):
            numerical = (a.residuals - b.residuals) / 2
            linear = own.after(0 * own.residuals, steps[0])
            if block is DELAY and not linear.any() and isinstance(own.noise, Fixed):
                # The rise and the drift leave the delay out, as it moves them far less than noise.
                sds = numerical * own.noise.precision**0.5 * DELAY.sd[0] / STEP
                assert np.sqrt(np.mean(sds**2)) < 0.2, number
                continue
            # The odometry's rates are smoothed, so they only come near the derivatives by time.
            share = 0.1 if block is DELAY else 0.01
            off = np.linalg.norm(linear - numerical)
            assert off <= share * np.linalg.norm(numerical) + 1e-6, (block.name, number)
            moved_by |= {block} if linear.any() else set()
    needed = {need.block for need in sensor.needs(span) if len(need.labels)}
    assert needed <= moved_by


@pytest.mark.parametrize(
    ("settings", "groups"),
    [
        ("differenced", {"code", "doppler", "phase_change", "base_code", "base_phase"}),
        ("paper", {"code_and_phase", "base_code", "base_phase"}),
    ],
)
def test_the_signals_rows_follow_the_nonlinear_model_when_the_position_moves(settings, groups):
    """Rows that were linearised 10 m away against those that are linearised at the states."""
    _, span, states = solved(settings)
    away = states.retracted(step_in(POSITION, states, 10.0))

    def residuals(near, at):
        rig, own = loaded(settings)[0], Span(span.time_s)
        for sensor in rig.sensors:
            sensor.observe(own, near)
        every = (rows for sensor in rig.sensors for rows in sensor.rows(own, at))
        return {r.noise.group: r for r in every if isinstance(r.noise, Learned) and len(r)}

    linear, exact, start = residuals(states, away), residuals(away, away), residuals(states, states)
    for name in groups:
        off = linear[name].residuals - exact[name].residuals
        if name.startswith("base"):  # each group of signals has a clock, which is taken out
            block = base_rows.CODE_CLOCK if name == "base_code" else base_rows.PHASE_CLOCK
            label = exact[name].after(0 * off, step_in(block, states, 1.0))
            _, first, group = np.unique(label, return_index=True, return_inverse=True)
            off = off - off[first[group.ravel()]]
        assert np.abs(off).max() < 0.01, name
        moved = np.abs(linear[name].residuals - start[name].residuals).max()
        assert name in ("doppler", "base_code") or moved > 5


def test_a_body_and_a_clock_that_keep_their_rates_leave_no_residual():
    rig, span, states = solved("differenced")
    steady, since_s = states.retracted(step_in(POSITION, states, 0.0)), span.time_s - span.time_s[0]
    east = enu_rotation(ecef_to_geodetic(states[POSITION][0]))[0]
    steady[VELOCITY] = 3 * east
    steady[POSITION] = states[POSITION][0] + since_s[:, None] * steady[VELOCITY]
    steady[clock.DRIFT], steady[clock.PHASE_STEP], steady[clock.SKEW] = 70.0, 70.0, 2.0
    steady[clock.CLOCK] = 500 + 72 * since_s[:, None]
    (motion,) = rig.find(Motion).rows(span, steady)
    clocks = clock.rows(span, rig.find(Receiver).tracked(span).signals, steady)
    assert np.abs(motion.residuals).max() < 1e-3
    assert np.abs(clocks.residuals).max() < 1e-3
