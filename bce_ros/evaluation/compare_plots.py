"""The figures of `bce compare`, after those of Watson et al. 2019, section V."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bce_ros.estimation.results import Solution
from bce_ros.evaluation.compare import Trial, by_method
from bce_ros.evaluation.noise_plots import (
    MOST_DOTS,
    Panel,
    component_densities,
    panel_grid,
    residual_panels,
    value_range,
)
from bce_ros.evaluation.plots import INK, colour, draw_ellipses, drawing, save
from bce_ros.gnss.fix import LearnedNoise
from bce_ros.noise.interface import Mixture
from bce_ros.noise.variational import likeliest
from bce_ros.settings import METHODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SDS_95 = 1.96
ZOOM_SDS = 5.0
DENSITY_DECADES = 5
MARGIN = 0.2  # of the residuals' range, at each end


def plot_boxes(path: Path, trials: Sequence[Trial]) -> None:
    """Draw the distribution of each method's horizontal error."""
    with drawing(8, 4) as figure:
        axes = figure.subplots()
        for place, trial in enumerate(trials):
            if trial.errors:
                axes.boxplot(
                    trial.errors.distance_m,
                    positions=[place],
                    widths=0.55,
                    whis=(5, 95),
                    patch_artist=True,
                    boxprops={"facecolor": _colour_of(trial), "alpha": 0.55},
                    medianprops={"color": INK, "linewidth": 1.6},
                    flierprops={"marker": ".", "markersize": 2, "alpha": 0.4},
                )
        _name_methods(axes, trials)
        axes.set(yscale="log", ylabel="Horizontal error (m)")
        axes.set_title("Median, quartiles, and whiskers at 5 and 95 %")
        _plain_log_ticks(axes)
        save(figure, path)


def plot_times(path: Path, trials: Sequence[Trial]) -> None:
    """Draw each method's processor time per observation."""
    with drawing(8, 3.2) as figure:
        axes = figure.subplots()
        times_us = np.nan_to_num([trial.cpu_us_per_observation for trial in trials])
        bars = axes.bar(range(len(trials)), times_us, 0.55, color=list(map(_colour_of, trials)))
        axes.bar_label(bars, [f"{time_us:.0f}" if time_us else "" for time_us in times_us])
        _name_methods(axes, trials)
        axes.set_ylabel("CPU time per observation (µs)")
        save(figure, path)


def plot_sensitivity(path: Path, trials: Sequence[Trial]) -> None:
    """Draw each method's error against the scale of the prior covariance."""
    with drawing(9, 3.8) as figure:
        median, tail = figure.subplots(1, 2)
        for axes, name, title in ((median, "median", "Median"), (tail, "p95", "95th percentile")):
            for method, own in by_method(trials).items():
                scales = [trial.settings.prior_scale for trial in own]
                errors_m = [getattr(trial.summary, name) for trial in own]
                axes.loglog(scales, errors_m, "o-", ms=3, color=_colour_of(own[0]), label=method)
            axes.set(title=title, xlabel="Factor on the prior covariance")
            _plain_log_ticks(axes)
        median.set_ylabel("Horizontal error (m)")
        tail.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        save(figure, path)


def plot_evolution(path: Path, solution: Solution) -> None:
    """Draw the density of each learned mixture after every round."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize
    from matplotlib.ticker import MaxNLocator

    columns = residual_panels(solution.residuals, solution.noise)
    shade = ScalarMappable(Normalize(1, max(len(solution.history), 2)), "viridis_r")
    with drawing(*_grid_size_in(columns)) as figure:
        for axes, panel in chain(*panel_grid(figure, columns)):
            x = np.linspace(*value_range(panel.values, MARGIN), 800)
            peak = 0.0
            for number, learned in enumerate(solution.history, 1):
                for noise in learned:
                    if panel.noise and _kind(noise) == _kind(panel.noise):
                        density = component_densities(noise, panel.dimension, x).sum(axis=0)
                        axes.plot(x, density, color=shade.to_rgba(np.array(number)))
                        peak = max(peak, density.max())
            axes.set(title=panel.title, xlabel=f"Residual ({panel.unit})", ylabel="Density")
            axes.set_ylim(2 * (peak or 1) * 10.0**-DENSITY_DECADES, 2 * (peak or 1))
            axes.set_yscale("log")
            axes.minorticks_off()
        ticks = MaxNLocator(integer=True)
        figure.colorbar(shade, ax=figure.axes, label="Round", ticks=ticks, aspect=40)
        save(figure, path)


def plot_residuals(path: Path, solution: Solution) -> None:
    """Draw the residuals by component, with 95 % ellipses, or bands for scalar residuals."""
    columns = residual_panels(solution.residuals, solution.noise)
    with drawing(*_grid_size_in(columns)) as figure:
        for axes, panel in chain(*panel_grid(figure, columns)):
            # A joint mixture has a panel per dimension. The second gives a close view of its core.
            group = [other for column in columns for other in column if other.noise is panel.noise]
            if panel.noise:
                _draw_residuals(axes, panel.noise, group, close=panel.dimension > 0)
        figure.suptitle("Residuals in their likeliest component's colour, with its 95 % region")
        save(figure, path)


def _draw_residuals(axes: Axes, noise: LearnedNoise, panels: list[Panel], close: bool) -> None:
    values = np.column_stack([panel.values for panel in panels])
    values = values[:: math.ceil(len(values) / MOST_DOTS)]
    component = likeliest(Mixture(noise.weights, noise.means, noise.covariances), values)
    colours = [colour(index) for index in range(len(noise.weights))]
    sds = np.sqrt(np.einsum("kii->ki", noise.covariances))
    limits = [value_range(column, MARGIN) for column in values.T]
    if close:
        limits = [(m - r, m + r) for m, r in zip(noise.means[0], ZOOM_SDS * sds[0], strict=True)]
    if len(panels) == 2:
        x, y = values.T
        draw_ellipses(axes, noise.means, noise.covariances, edgecolors=colours, facecolors="none")
        axes.collections[-1].set_zorder(3)
        axes.set(xlabel=f"Code ({panels[0].unit})", xlim=limits[0])
        axes.set_ylabel(f"Phase ({panels[1].unit})")
        title = "Close view of the most trusted component" if close else panels[0].title
    else:
        x, y = np.linspace(0, len(panels[0].values), len(values)), values[:, 0]
        for mean, sd, shade in zip(noise.means[:, 0], sds[:, 0], colours, strict=True):
            axes.hlines([mean - SDS_95 * sd, mean + SDS_95 * sd], 0, x[-1], shade, zorder=3)
        axes.set(xlabel="Observation, in time order", ylabel=f"Residual ({panels[0].unit})")
        title = panels[0].title
    axes.scatter(x, y, s=3, c=np.array(colours)[component], linewidths=0, alpha=0.4)
    axes.set(title=title, ylim=limits[-1])


def _kind(noise: LearnedNoise) -> object:
    return noise.observables, noise.conditions


def _grid_size_in(columns: list[list[Panel]]) -> tuple[float, float]:
    return 1.5 + 3.8 * len(columns), 1.2 + 2.3 * max(map(len, columns))


def _colour_of(trial: Trial) -> str:
    return colour(METHODS.index(trial.settings.method))


def _name_methods(axes: Axes, trials: Sequence[Trial]) -> None:
    axes.set(xticks=range(len(trials)), xlim=(-0.6, len(trials) - 0.4))
    axes.set_xticklabels([t.settings.method + "\n(no solution)" * (not t.errors) for t in trials])
    axes.xaxis.grid(False)


def _plain_log_ticks(axes: Axes) -> None:
    """Label metres as 2, 5, 10, not as powers of ten."""
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    low, high = axes.get_ylim()
    steps = range(1, 10) if high < 5 * low else (1, 2, 5)
    axes.yaxis.set_major_locator(LogLocator(subs=steps, numticks=12))
    axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.yaxis.set_minor_formatter(NullFormatter())
