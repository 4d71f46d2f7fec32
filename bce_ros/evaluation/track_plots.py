"""The report's figures of the solution itself: where it went, and how well over time."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.evaluation.plots import BLUE, GREY, INK, RED, broken_at_gaps, draw_ellipses
from bce_ros.evaluation.statistics import CHI2_95_2D, Errors
from bce_ros.formats.fix_table import FixTable, error_ellipse
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation, geodetic_to_ecef

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_ELLIPSES = 80  # more would hide the track
FEWEST_ELLIPSES = 4


def draw_track(figure: Figure, fixes: FixTable, errors: Errors | None) -> None:
    """Draw the track from above, with some of its 95 % ellipses and the reference."""
    axes = figure.subplots()
    east_north_m = ground_plan(fixes.position_m, fixes.position_m[0])
    shown = _evenly_spaced(east_north_m, radii_m(fixes))
    style: dict[str, Any] = {"facecolor": BLUE + "22", "edgecolor": BLUE + "66", "linewidth": 0.6}
    draw_ellipses(axes, east_north_m[shown], fixes.covariance_m2[shown], **style)
    axes.fill([], [], label="95 % ellipse", **style)
    if errors:
        true_m = east_north_m[np.searchsorted(fixes.time_s, errors.time_s)] - errors.east_north_m
        still = np.ptp(true_m, axis=0).max() < 0.1
        line_m = true_m[:1] if still else broken_at_gaps(errors.time_s, true_m)[1]
        axes.plot(*line_m.T, "+" if still else "-", color=RED, ms=12, zorder=3, label="Reference")
    axes.plot(*broken_at_gaps(fixes.time_s, east_north_m)[1].T, color=BLUE, label="Solution")
    axes.plot(*east_north_m[0], "o", color=INK, markerfacecolor="white", zorder=4, label="Start")
    margin_m = 1.1 * np.median(radii_m(fixes))
    axes.update_datalim([east_north_m.min(axis=0) - margin_m, east_north_m.max(axis=0) + margin_m])
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="East (m)", ylabel="North (m)")
    _legend_above(axes)


def draw_history(figure: Figure, fixes: FixTable, errors: Errors | None) -> None:
    """Draw the error and its reported bound, the satellite count and the height over time."""
    error, satellites, height = figure.subplots(
        3, 1, sharex=True, gridspec_kw={"height_ratios": (2, 1, 1)}
    )
    start_s, span_s = fixes.time_s[0], np.ptp(fixes.time_s)
    unit, unit_s = ("h", 3600) if span_s > 10_800 else ("min", 60) if span_s > 600 else ("s", 1)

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


def ground_plan(position_m: Floats, origin_m: Floats) -> Floats:
    """Return (n, 2) east and north of the origin, whatever the heights."""
    ground = ecef_to_geodetic(np.vstack([origin_m, position_m])) * [1, 1, 0]
    ground_m = geodetic_to_ecef(ground)
    return (ground_m[1:] - ground_m[0]) @ enu_rotation(ground[0])[:2].T


def radii_m(fixes: FixTable) -> Floats:
    """Return the longer half-axis of each fix's 95 % ellipse."""
    return math.sqrt(CHI2_95_2D) * error_ellipse(fixes.covariance_m2)[0]


def _evenly_spaced(east_north_m: Floats, radius_m: Floats) -> Ints:
    """Choose fixes by distance, so that their ellipses do not pile up where the antenna stood."""
    steps_m = np.hypot(*np.diff(east_north_m, axis=0, prepend=east_north_m[:1]).T)
    along_m, usual_m = np.cumsum(steps_m), max(float(np.median(radius_m)), 1e-3)
    room = min(along_m[-1] / 2, 3 * np.ptp(east_north_m, axis=0).max()) / usual_m
    count = int(np.clip(room, FEWEST_ELLIPSES, MOST_ELLIPSES))
    return np.unique(np.searchsorted(along_m, (np.arange(count) + 0.5) / count * along_m[-1]))


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, borderaxespad=0.2)
