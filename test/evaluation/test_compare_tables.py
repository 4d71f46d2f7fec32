"""The comparison's tables and figures, from trials with known errors."""

from dataclasses import fields

import numpy as np
import pytest

from bce_ros.estimation.results import SignalResiduals, Solution
from bce_ros.evaluation import compare_plots
from bce_ros.evaluation.compare import Trial, error_table, sensitivity_table
from bce_ros.evaluation.compare_plots import plot_boxes, plot_sensitivity, plot_times
from bce_ros.evaluation.statistics import Errors
from bce_ros.gnss.fix import LearnedNoise
from bce_ros.settings import Settings

FAILED = Trial(Settings(method="dcs"), failure="no fix")


def trial(method, prior_scale, error_m):
    east_north_m = np.tile([error_m, 0.0], (3, 1))
    errors = Errors(np.arange(3.0), east_north_m, np.tile(np.eye(2), (3, 1, 1)), 100.0)
    return Trial(Settings(method=method, prior_scale=prior_scale), errors, 20.0)


def cells(table):
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]


def test_sensitivity_is_in_order_of_scale_with_the_worst_over_the_best():
    table = cells(sensitivity_table([trial("l2", 1, 4), trial("l2", 0.1, 5), trial("l2", 10, 6)]))
    assert table[0][2:5] == ["Prior x 0.1", "Prior x 1", "Prior x 10"]
    assert table[2] == ["Median m", "l2", "5.00", "4.00", "6.00", "50.00"]


def test_method_without_a_solution_keeps_its_row_and_has_no_spread():
    assert cells(error_table([FAILED]))[2][:4] == ["dcs", "differenced", "0.00", "-"]
    assert cells(sensitivity_table([FAILED, trial("dcs", 10, 2)]))[2][2:] == ["-", "2.00", "-"]


@pytest.mark.parametrize("plot", [plot_boxes, plot_times, plot_sensitivity])
def test_figures_name_a_method_without_a_solution_too(plot, tmp_path):
    pytest.importorskip("matplotlib")
    plot(tmp_path / "figure.svg", [trial("l2", 1, 4), FAILED])
    assert "<!-- dcs -->" in (tmp_path / "figure.svg").read_text()


def test_ellipse_of_metres_by_millimetres_holds_95_per_cent_of_its_residuals(monkeypatch):
    pytest.importorskip("matplotlib")
    mean, covariance = np.array([3.0, 0.01]), np.array([[4.0, 0.002], [0.002, 4e-6]])
    values = np.random.default_rng(0).multivariate_normal(mean, covariance, 4000)
    columns = {field.name: np.zeros(4000) for field in fields(SignalResiduals)}
    residuals = SignalResiduals(**columns | {"code_m": values[:, 0], "phase_m": values[:, 1]})
    shape = np.ones(1), mean[None], covariance[None]
    noise = (LearnedNoise(("code", "phase"), ("m", "m"), (), *shape, 4000),)
    figures = []
    monkeypatch.setattr(compare_plots, "save", lambda figure, _: figures.append(figure))

    compare_plots.plot_residuals("unused.png", Solution([], {}, noise, [noise], residuals))

    (ellipse,) = figures[0].axes[0].collections[0].get_paths()
    assert ellipse.contains_points(values).mean() == pytest.approx(0.95, abs=0.01)
