import numpy as np
import pytest

from bce_ros.simulation.rays import Paths, RayTracer, Walls
from bce_ros.simulation.scenario import RECEIVERS, Grade
from bce_ros.simulation.tracking import distortion, dll_jitter_chips, pll_jitter_cycles

POLE = np.array([0, 0, 6_356_752.0])  # where x and y are level and z is up
CHIP_RATE_HZ, CHIP_M, WAVELENGTH_M = 1.023e6, 293.052, 0.19


@pytest.mark.parametrize(
    ("spacing", "factor"),
    [  # the paper's formulas by hand, for T C/N0 = 10 and B_fe T_c = 9.4428
        (0.5, 0.5 * (1 + 2 / 15)),
        (0.2, (0.10590 + 9.4428 / 2.14159 * 0.09410**2) * (1 + 2 / 18)),
        (0.05, 0.10590 * 1.1),
    ],
)
def test_code_jitter_follows_the_papers_three_formulas(spacing, factor):
    found = dll_jitter_chips(1e4, CHIP_RATE_HZ, Grade(spacing, 2.0, 25.0))
    assert found == pytest.approx(np.sqrt(2 / 2e4 * factor), rel=1e-4)


def test_phase_jitter_follows_the_papers_formula():
    assert pll_jitter_cycles(1e4, RECEIVERS["low"]) == pytest.approx(
        0.072457 / (2 * np.pi), rel=1e-4
    )


def trace(walls, elevation_deg, velocity_mps=(0, 0, 0)):
    """Walls are (x, height) and face the antenna; the satellite is towards positive x."""
    tracer = RayTracer(
        Walls(
            POLE + np.array([(x, 0, height) for x, height in walls]),
            np.array([[(0, 1, 0), (-np.sign(x), 0, 0), (0, 0, 1)] for x, _ in walls], dtype=float),
            np.full(len(walls), 50.0),
            np.full(len(walls), 0.5),
        )
    )
    angle = np.radians(elevation_deg)
    direction = np.array([[[np.cos(angle), 0, np.sin(angle)]]])
    return tracer.trace(POLE[None], np.array([velocity_mps]), direction)


def test_a_wall_behind_adds_twice_its_distance_times_the_cosine():
    paths = trace([(-10, 30)], 60, velocity_mps=(2, 7, 0))
    assert paths.gain.ravel() == pytest.approx([1, 0.5])
    assert paths.excess_m.ravel() == pytest.approx([0, 10])
    assert paths.excess_mps.ravel() == pytest.approx([0, 2])


@pytest.mark.parametrize("walls", [[(-10, 5)], [(-10, 30), (10, 40)]])
def test_no_reflection_comes_from_above_a_roof_or_through_another_wall(walls):
    assert trace(walls, 45).gain[1].item() == 0


def test_a_ray_that_grazes_a_roof_loses_six_decibels_and_one_far_below_it_thirty():
    grazing, hidden = (
        20 * np.log10(trace([(10, height)], 45).gain[0].item()) for height in (10, 30)
    )
    assert grazing == pytest.approx(-6, abs=0.1)
    assert hidden < -30


def distort(gains, lag_m, grade="low"):
    lag_m = np.atleast_1d(lag_m)
    gain, excess_m = np.outer(gains, np.ones(len(lag_m))), np.array([0 * lag_m, lag_m])
    paths = Paths(gain, excess_m, 0 * gain, np.zeros(len(lag_m), dtype=int))
    return distortion(paths, WAVELENGTH_M, CHIP_RATE_HZ, RECEIVERS[grade])


def test_a_reflection_alone_lengthens_code_and_phase_by_its_whole_detour():
    error = distort([1e-6, 0.5], 40.0)
    assert [error.code_m[0], error.phase_m[0], error.power[0]] == pytest.approx(
        [40, 40, 0.25], abs=1e-3
    )


@pytest.mark.parametrize(("grade", "spacing"), [("low", 0.5), ("high", 0.2)])
def test_an_echo_stays_within_the_textbook_envelopes(grade, spacing):
    error = distort([1, 0.5], np.linspace(0, 500, 20_001), grade)
    assert spacing * CHIP_M * 0.15 < abs(error.code_m).max() <= 0.5 * spacing * CHIP_M / 2 + 1e-3
    assert abs(error.phase_m).max() == pytest.approx(
        np.arcsin(0.5) * WAVELENGTH_M / (2 * np.pi), rel=0.02
    )
    assert error.code_m[-1] == 0
