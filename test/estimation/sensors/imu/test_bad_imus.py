"""What real drivers and sensors get wrong, on a simulated car. Each is named."""

from dataclasses import replace

import numpy as np
import pytest

from bce_ros import Imu, ImuUse, SlidingWindow

CAR = {"imu_mounting_deg": (100, 20, -60), "duration_s": 45}


def spoilt(samples, change):
    """`change` takes and returns the seconds, the forces and the rates."""
    time_s, force, rate = map(
        np.array, zip(*[(s.time_s, s.force_mps2, s.rate_radps) for s in samples], strict=True)
    )
    elapsed_s, force, rate = (each.tolist() for each in change(time_s - time_s[0], force, rate))
    rows = zip(elapsed_s, force, rate, strict=True)
    return [Imu(time_s[0] + t, tuple(f), tuple(w)) for t, f, w in rows]


def with_gaps(t, f, w):
    return (each[t % 7 > 0.6] for each in (t, f, w))


MENDED = {
    "is in g": lambda t, f, w: (t, f / 9.81, w),
    "degrees": lambda t, f, w: (t, f, np.degrees(w)),
    "saturates": lambda t, f, w: (t, f, w.clip(-0.15, 0.15)),
    "gaps": with_gaps,
    "stamps repeat": lambda t, f, w: (t // 0.1 * 0.1, f, w),
}
REFUSED = {
    "lacks gravity": lambda t, f, w: (t, f - f.mean(axis=0), w),
    "dead": lambda t, f, w: (t, np.where(t[:, None] < 20, f, f[0]), w),
    "do not change": lambda t, f, w: (t, f, 0 * w),
    "contradicted": lambda t, f, w: (t, f, -w),
}


@pytest.mark.parametrize("words", MENDED)
def test_a_fault_that_can_be_mended_is_named_and_leaves_the_heading_right(vehicle, live, words):
    car = vehicle(**CAR)
    run = car.solve(live, spoilt(car.unmounted, MENDED[words]))
    assert len(run.faults) == 1 and run.names(words)
    assert run.heading_deg[run.elapsed_s > 35].max() < 2
    assert run.error_m.max() < 1


@pytest.mark.parametrize("words", REFUSED)
def test_a_useless_imu_is_named_and_does_no_harm(vehicle, live, words):
    car = vehicle(**CAR)
    run, alone = (car.solve(live, s) for s in (spoilt(car.unmounted, REFUSED[words]), []))
    assert run.names(words)
    assert np.isnan(run.heading_deg[run.elapsed_s > 40]).all()
    assert len(run.fixes) == len(alone.fixes) and run.inside.all()
    assert run.error_m.mean() < 1.2 * alone.error_m.mean()


def test_kerbs_do_not_refute_the_imu(vehicle):
    def bumped(t, f, w):
        up = f.mean(axis=0) / 9.8
        return t, f + 3 * up * (np.sin(np.pi * t) * (abs(t - 30) < 4))[:, None], w

    car = vehicle(**CAR)
    run = car.solve(True, spoilt(car.unmounted, bumped))
    assert not run.faults
    assert run.heading_deg[run.elapsed_s > 25].max() < 2


def test_one_jolt_does_not_cost_a_recording_its_imu(vehicle):
    def jolted(t, f, w):
        return t, f + 4 * np.sin(np.pi * t[:, None]) * (abs(t[:, None] - 3) < 2), w

    car = vehicle()
    run = car.solve(False, spoilt(car.unmounted, jolted))
    assert not run.faults
    assert run.heading_deg[run.elapsed_s > 35].max() < 2


@pytest.mark.parametrize(
    ("mounting_deg", "words"),
    [((180, 0, 0), "forward, right and down"), ((-90, 0, -90), "right, down and forward")],
)
def test_a_drones_other_axes_are_recognised_by_gravity(vehicle, mounting_deg, words):
    drone = vehicle(route="flight", duration_s=25, imu_mounting_deg=mounting_deg)
    run = drone.solve(False, drone.unmounted, platform="aerial")
    assert run.names(words)
    assert max(run.heading_deg[1:].max(), run.tilt_deg[1:].max()) < 2


def test_a_mounting_that_gravity_refutes_is_replaced_by_the_one_found(vehicle):
    car = vehicle(**CAR)
    run = car.solve(False, car.unmounted, imu_mounting="given")
    assert run.names("mounting is not used")
    assert run.heading_deg[1:].max() < 1


@pytest.mark.parametrize("value", [float("nan"), float("inf"), 1e308])
def test_a_sample_that_is_no_number_is_refused(vehicle, value):
    sample, window = vehicle(**CAR).unmounted[0], SlidingWindow()
    assert not window.add(replace(sample, force_mps2=(0, value, 9.8)))
    assert not window.add(replace(sample, rate_radps=(value, 0, 0)))
    assert window.add(sample) and window.status.imu is ImuUse.NONE
