"""The report's figures of the solution itself: where it went, and how well over time."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.evaluation.plots import BLUE, GREY, INK, RED, broken_at_gaps, draw_ellipses
from bce_ros.evaluation.statistics import CHI2_95_2D, Errors
from bce_ros.formats.solutions.fix_table import FixTable, error_ellipse
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation, geodetic_to_ecef

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ELLIPSES_PER_REACH = 12  # at most, from a view's centre to its edge: more would hide the track
NORMAL_95 = 1.96  # standard deviations
CLOSE_UP_RADII = 6
SURVEYED_POINT_M = 0.1  # a reference that moves less is drawn as a cross


def draw_track(figure: Figure, fixes: FixTable, errors: Errors | None) -> None:
    """Draw the track from above, beside a close-up of its worst place."""
    whole, close = figure.subplots(1, 2)
    plan_m, radius_m = ground_plan(fixes.position_m, fixes.position_m[0]), radii_m(fixes)
    worst, off_m = int(radius_m.argmax()), 0.0
    if errors:
        worst = int(np.searchsorted(fixes.time_s, errors.time_s[errors.distance_m.argmax()]))
        off_m = float(errors.distance_m.max())
    reach_m = max(CLOSE_UP_RADII * radius_m[worst], 2 * off_m, 0.1)
    low_m, high_m = plan_m.min(axis=0), plan_m.max(axis=0)
    extent_m = 0.55 * (high_m - low_m).max() + max(1.1 * np.median(radius_m), off_m, 0.1)
    _draw_view(whole, fixes, plan_m, errors, (low_m + high_m) / 2, extent_m)
    _legend_above(whole)
    if reach_m > extent_m / 2:  # a close-up would show the same again
        close.remove()
        whole.set_subplotspec(figure.add_gridspec(1, 1)[0])
        return
    _draw_view(close, fixes, plan_m, errors, plan_m[worst], reach_m)
    close.set(title=f"Around the {'largest error' if errors else 'widest ellipse'}", ylabel="")
    corners = plan_m[worst] + reach_m * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    whole.plot(*corners.T, color=INK, linewidth=0.6)


def draw_history(figure: Figure, fixes: FixTable, errors: Errors | None) -> None:
    """Draw the error and its reported bound, the satellite count and the height over time."""
    error, satellites, height = figure.subplots(
        3, 1, sharex=True, gridspec_kw={"height_ratios": (2, 1, 1)}
    )
    start_s, span_s = fixes.time_s[0], np.ptp(fixes.time_s)
    unit, unit_s = _time_unit(fixes.time_s)

    def series(time_s: Floats, values: Floats | Ints) -> tuple[Floats, Floats]:
        return broken_at_gaps((time_s - start_s) / unit_s, values)

    radius_m = radii_m(fixes)
    error.fill_between(
        *series(fixes.time_s, radius_m),
        color=BLUE,
        alpha=0.2,
        linewidth=0,
        rasterized=True,
        label="Reported 95 % radius",
    )
    if errors:
        error.plot(*series(errors.time_s, errors.distance_m), color=RED, label="Error")
    # The radius of the first fixes, or in an outage, would flatten everything else.
    top_m = max(1.5 * np.percentile(radius_m, 95), errors.distance_m.max() if errors else 0)
    error.set(ylabel="Horizontal (m)", ylim=(0, 1.05 * top_m or None))
    _legend_above(error)
    satellites.plot(*series(fixes.time_s, fixes.satellites), color=BLUE, drawstyle="steps-mid")
    satellites.set(ylabel="Satellites used", ylim=(0, 1.1 * fixes.satellites.max() + 1))
    satellites.locator_params(axis="y", integer=True, nbins=4)
    height.plot(*series(fixes.time_s, fixes.geodetic[:, 2]), color=GREY)
    height.set(ylabel="Height (m)", xlabel=f"Time since the first fix ({unit})")
    height.set_xlim(0, span_s / unit_s or 1)
    figure.align_ylabels()


def draw_heading(figure: Figure, fixes: FixTable) -> None:
    """Draw the heading and the half-width of its 95 % interval over time."""
    heading, interval = figure.subplots(2, 1, sharex=True, gridspec_kw={"height_ratios": (2, 1)})
    unit, unit_s = _time_unit(fixes.time_s)
    elapsed, (heading_deg, sd_deg) = (fixes.time_s - fixes.time_s[0]) / unit_s, fixes.heading_deg.T
    reckoned = fixes.satellites == 0
    for rows, colour, label in (~reckoned, BLUE, "With satellites"), (reckoned, RED, "Without"):
        if rows.any():  # dots, as a line would cross the plot each time that it passes north
            style: dict[str, Any] = {"color": colour, "markersize": 2, "rasterized": True}
            heading.plot(elapsed[rows], heading_deg[rows], ".", label=label, **style)
    heading.set(ylabel="Heading (°)", ylim=(0, 360), yticks=range(0, 361, 90))
    _legend_above(heading)
    interval.plot(*broken_at_gaps(elapsed, NORMAL_95 * sd_deg), color=BLUE)
    interval.set(ylabel="95 % (±°)", ylim=(0, None), xlabel=f"Time since the first fix ({unit})")
    interval.set_xlim(0, elapsed[-1] or 1)
    figure.align_ylabels()


def _time_unit(time_s: Floats) -> tuple[str, int]:
    span_s = np.ptp(time_s)
    return ("h", 3600) if span_s > 10_800 else ("min", 60) if span_s > 600 else ("s", 1)


def ground_plan(position_m: Floats, origin_m: Floats) -> Floats:
    """Return (n, 2) east and north of the origin, whatever the heights."""
    ground = ecef_to_geodetic(np.vstack([origin_m, position_m])) * [1, 1, 0]
    ground_m = geodetic_to_ecef(ground)
    return (ground_m[1:] - ground_m[0]) @ enu_rotation(ground[0])[:2].T


def radii_m(fixes: FixTable) -> Floats:
    """Return the longer half-axis of each fix's 95 % ellipse."""
    return math.sqrt(CHI2_95_2D) * error_ellipse(fixes.covariance_m2)[0]


def _draw_view(
    axes: Axes,
    fixes: FixTable,
    plan_m: Floats,
    errors: Errors | None,
    centre_m: Floats,
    reach_m: float,
) -> None:
    """Draw a square of the ground: the track, some of its 95 % ellipses, and the reference."""
    within = np.flatnonzero(np.abs(plan_m - centre_m).max(axis=1) <= reach_m)
    spacing_m = max(float(np.median(radii_m(fixes)[within])), reach_m / ELLIPSES_PER_REACH)
    # One ellipse per cell of a grid, so that they do not pile up where the antenna stood.
    cells = np.round((plan_m[within] - centre_m) / (1.5 * spacing_m))
    shown = within[np.unique(cells, axis=0, return_index=True)[1]]
    style: dict[str, Any] = {"facecolor": BLUE + "18", "edgecolor": BLUE + "88", "linewidth": 0.6}
    draw_ellipses(axes, plan_m[shown], fixes.covariance_m2[shown], **style)
    axes.plot(*broken_at_gaps(fixes.time_s, plan_m)[1].T, color=BLUE, label="Solution")
    axes.fill([], [], label="95 % ellipse", **style)
    if errors:
        true_m = plan_m[np.searchsorted(fixes.time_s, errors.time_s)] - errors.east_north_m
        still = np.ptp(true_m, axis=0).max() < SURVEYED_POINT_M
        line_m = true_m[:1] if still else broken_at_gaps(errors.time_s, true_m)[1]
        axes.plot(*line_m.T, "+" if still else "-", color=RED, markersize=12, label="Reference")
    axes.plot(*plan_m[0], "o", color=INK, markerfacecolor="white", label="Start")
    east_m, north_m = centre_m[:, None] + [-reach_m, reach_m]
    axes.set(xlim=east_m, ylim=north_m, aspect="equal", xlabel="East (m)", ylabel="North (m)")


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, borderaxespad=0.2, columnspacing=1)
