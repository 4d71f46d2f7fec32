"""The report's figures of the learned noise: mixtures over histograms, and the sky."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.results import SignalResiduals
from bce_ros.evaluation.plots import INK, colour, literal
from bce_ros.formats.solutions.fix_table import FixTable
from bce_ros.gnss.fix import Condition, LearnedNoise
from bce_ros.gnss.satellites import satellite_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLUMNS = {
    "code": "code_m",
    "doppler": "doppler_mps",
    "phase": "phase_m",
    "phase_change": "phase_m",
}
NAMES = {"doppler": "Doppler", "cn0": "C/N0"}
BINS = 70
TAIL_PERCENT = 0.5  # left out at each end, or one wild residual would squeeze all into one bin
MOST_DOTS = 30_000
MOVING_MPS = 1.0  # below this, the velocity says little about the heading
SHORT_RUN_S = 3600.0  # satellites move so little that their dots would cover each other
PIE_RADIUS_DEG = 4.0


@dataclass(frozen=True)
class Panel:
    """The residuals of one observable, and one dimension of the mixture learned for them."""

    title: str
    unit: str
    values: Floats
    noise: LearnedNoise | None = None
    dimension: int = 0


def residual_panels(
    residuals: SignalResiduals, noise: tuple[LearnedNoise, ...]
) -> list[list[Panel]]:
    """Return a column of panels for each observable, with one panel for each of its mixtures."""
    columns: dict[object, list[Panel]] = defaultdict(list)
    # Only the satellites' signals have residuals to show.
    noise = tuple(each for each in noise if set(each.observables) <= set(COLUMNS))
    for learned in noise:
        described = _described(residuals, learned, noise)
        for dimension, observable in enumerate(learned.observables):
            title = ", ".join([_name(observable), *map(_condition_text, learned.conditions)])
            if others := [name for name in learned.observables if name != observable]:
                title += f", learned with {others[0]}"
            values = getattr(residuals, COLUMNS[observable])[described]
            if len(values):
                panel = Panel(title, learned.units[dimension], values, learned, dimension)
                columns[learned.observables, dimension].append(panel)
    if not noise:
        for observable, unit in ("code", "m"), ("doppler", "m/s"), ("phase", "m"):
            values = getattr(residuals, COLUMNS[observable])
            if len(values := values[np.isfinite(values)]):
                columns[observable].append(Panel(_name(observable), unit, values))
    return list(columns.values())


def panel_grid(figure: Figure, columns: list[list[Panel]]) -> list[list[tuple[Axes, Panel]]]:
    """Return the columns with axes for each panel."""
    grid = figure.add_gridspec(max(map(len, columns)), len(columns))
    return [
        [(figure.add_subplot(grid[row, column]), panel) for row, panel in enumerate(panels)]
        for column, panels in enumerate(columns)
    ]


def value_range(values: Floats, margin: float) -> tuple[float, float]:
    """Return the range of all but the tails, with `margin` of its length added at each end."""
    low, high = np.nanpercentile(values, [TAIL_PERCENT, 100 - TAIL_PERCENT])
    room = margin * (high - low) + 1e-6
    return low - room, high + room


def component_densities(noise: LearnedNoise, dimension: int, x: Floats) -> Floats:
    """Return each component's weighted density along one dimension, (k, len(x))."""
    variance = noise.covariances[:, dimension, dimension, None]
    squares = (x - noise.means[:, dimension, None]) ** 2 / variance
    return noise.weights[:, None] * np.exp(-squares / 2) / np.sqrt(2 * np.pi * variance)


def draw_mixtures(figure: Figure, columns: list[list[Panel]]) -> None:
    """Draw each panel's histogram and mixture, on a log scale that shows the tails."""
    for column, placed in enumerate(panel_grid(figure, columns)):
        for axes, panel in placed:
            _draw_panel(axes, panel)
            axes.set_ylabel("" if column else "Density")
        axes.set_xlabel(f"Residual ({panel.unit})")


def draw_sky(figure: Figure, residuals: SignalResiduals, fixes: FixTable) -> None:
    """Draw the signals by component: north up and, if the antenna moved, heading up."""
    order = np.random.default_rng(0).permutation(len(residuals))  # so that no colour is on top
    signals = residuals.take(order[:MOST_DOTS])
    east_mps, north_mps = (
        np.interp(signals.time_s, fixes.time_s, speed) for speed in fixes.velocity_mps.T[:2]
    )
    moving = np.hypot(east_mps, north_mps) > MOVING_MPS
    columns = 2 if moving.mean() > 0.05 else 1
    axes = _sky_axes(figure.add_subplot(1, columns, 1), ("N", "E", "S", "W"))
    if np.ptp(signals.time_s) < SHORT_RUN_S:
        _draw_pies(axes, residuals)
    else:
        _draw_dots(axes, signals, signals.azimuth_rad)
    if columns == 2:
        relative_rad = signals.azimuth_rad - np.arctan2(east_mps, north_mps)
        turned = _sky_axes(figure.add_subplot(1, 2, 2), ("Ahead", "Right", "Behind", "Left"))
        _draw_dots(turned, signals.take(moving), relative_rad[moving])
    for component, share in _shares(residuals.component):
        label = f"Component {component}{' (most trusted)' * (component == 0)}: {100 * share:.1f} %"
        axes.plot([], [], "o", color=colour(component), label=label)
    figure.legend(loc="lower center", ncol=4, handletextpad=0.1)
    figure.supxlabel("\n")  # keeps room for the legend


def _draw_panel(axes: Axes, panel: Panel) -> None:
    counts, edges = np.histogram(panel.values, BINS, value_range(panel.values, margin=0.1))
    one = 1 / (len(panel.values) * (edges[1] - edges[0]))  # the density of one residual in a bin
    axes.stairs(counts * one, edges, fill=True, color="#cbd2d9")
    if panel.noise:
        _draw_mixture(axes, panel.noise, panel.dimension, np.linspace(edges[0], edges[-1], 600))
    axes.set(yscale="log", xlim=edges[[0, -1]], ylim=(one / 2, 4 * one * max(counts.max(), 3)))
    axes.set_title(literal(panel.title))
    axes.text(
        0.99, 0.97, f"n = {len(panel.values)}", transform=axes.transAxes, ha="right", va="top"
    )
    axes.minorticks_off()


def _draw_mixture(axes: Axes, noise: LearnedNoise, dimension: int, x: Floats) -> None:
    parts = component_densities(noise, dimension, x)
    for component, density in enumerate(parts):
        axes.plot(x, density, color=colour(component))
    axes.plot(x, parts.sum(axis=0), color=INK, linewidth=0.9, linestyle="--")


def _described(
    residuals: SignalResiduals, learned: LearnedNoise, noise: tuple[LearnedNoise, ...]
) -> Bools:
    """Return the rows that the mixture describes, as far as the residuals' columns can tell."""
    chosen = _observed(residuals, learned)
    for other in noise:  # code with phase belongs to the joint mixture, not to that of code alone
        if set(learned.observables) < set(other.observables):
            chosen &= ~_observed(residuals, other)
    known = {
        ("cn0", "dB-Hz"): residuals.cn0_dbhz,
        ("elevation", "deg"): np.degrees(residuals.elevation_rad),
        ("elevation", "rad"): residuals.elevation_rad,
    }
    for condition in learned.conditions:
        if (values := known.get((condition.quantity, condition.unit))) is not None:
            chosen &= (values >= condition.low) & (values < condition.high)
    return chosen


def _observed(residuals: SignalResiduals, learned: LearnedNoise) -> Bools:
    return np.isfinite(sum(getattr(residuals, COLUMNS[name]) for name in learned.observables))


def _name(quantity: str) -> str:
    return NAMES.get(quantity, quantity.replace("_", " ").capitalize())


def _condition_text(condition: Condition) -> str:
    if math.isinf(condition.low):
        limits = f"under {condition.high:g}"
    elif math.isinf(condition.high):
        limits = f"from {condition.low:g}"
    else:
        limits = f"{condition.low:g} to {condition.high:g}"
    return f"{NAMES.get(condition.quantity, condition.quantity)} {limits} {condition.unit}"


def _shares(component: Ints) -> list[tuple[int, float]]:
    components, counts = np.unique(component, return_counts=True)
    return list(zip(components.tolist(), (counts / len(component)).tolist(), strict=True))


def _sky_xy(azimuth_rad: Floats, elevation_rad: Floats) -> tuple[Floats, Floats]:
    zenith_deg = 90 - np.degrees(elevation_rad)
    return zenith_deg * np.sin(azimuth_rad), zenith_deg * np.cos(azimuth_rad)


def _sky_axes(axes: Axes, directions: tuple[str, str, str, str]) -> Axes:
    """Draw the sky's grid on plain axes, on which pies stay round."""
    grid: dict[str, Any] = {"color": "#d5dae0", "linewidth": 0.8, "zorder": 0}
    turn = np.linspace(0, 2 * np.pi, 121)
    for elevation_deg in (0, 30, 60):
        axes.plot(*_sky_xy(turn, np.radians(elevation_deg + 0 * turn)), **grid)
        axes.text(1, 89 - elevation_deg, f"{elevation_deg}°", va="top", color="#7b8794", size=8)
    axes.plot([-90, 90, np.nan, 0, 0], [0, 0, np.nan, -90, 90], **grid)
    places = (0, 96), (96, 0), (0, -97), (-96, 0)
    for name, (x, y) in zip(directions, places, strict=True):
        angle = -90 * np.sign(x) if len(name) > 1 else 0
        axes.text(x, y, name, ha="center", va="center", rotation=angle)
    axes.set(xlim=(-101, 101), ylim=(-101, 101), aspect="equal")
    axes.set_axis_off()
    return axes


def _draw_dots(axes: Axes, signals: SignalResiduals, azimuth_rad: Floats) -> None:
    colours = [colour(component) for component in signals.component.tolist()]
    x, y = _sky_xy(azimuth_rad, signals.elevation_rad)
    axes.scatter(x, y, s=6, c=colours, linewidths=0, alpha=0.7, rasterized=True)


def _draw_pies(axes: Axes, residuals: SignalResiduals) -> None:
    """Draw each satellite once, as the shares of its signals in each component."""
    from matplotlib.patches import Wedge

    for satellite in np.unique(residuals.satellite):
        own = residuals.take(residuals.satellite == satellite)
        x, y = (float(part.mean()) for part in _sky_xy(own.azimuth_rad, own.elevation_rad))
        end_deg = 90.0
        for component, share in _shares(own.component):
            start_deg = end_deg - 360 * share
            axes.add_patch(Wedge((x, y), PIE_RADIUS_DEG, start_deg, end_deg, fc=colour(component)))
            end_deg = start_deg
        name = satellite_name(satellite)
        axes.text(x, y - PIE_RADIUS_DEG - 1, name, ha="center", va="top", size=6.5)
