"""The report's figures of the solution itself: where it went, and how well over time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.evaluation.incidents import SETTLING_S, Incident
from bce_ros.evaluation.plots import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    YELLOW,
    broken_at_gaps,
    draw_ellipses,
)
from bce_ros.evaluation.statistics import CHI2_95_2D, GAP_S, GAP_STEPS, Errors, usual_step_s
from bce_ros.formats.solutions.fix_table import FixTable, error_ellipse
from bce_ros.gnss.fix import Quality
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation, geodetic_to_ecef

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

ELLIPSES_PER_REACH = 12  # at most, from a view's centre to its edge: more would hide the track
NORMAL_95 = 1.96  # standard deviations
CLOSE_UP_RADII = (1.2, 6.0)  # of the ellipse, from the centre to the edge: least and most
SURVEYED_POINT_M = 0.1  # a reference that moves less is drawn as a cross
BOUND_COLOURS = BLUE, SKY, YELLOW, ORANGE, RED, "#7a1010"  # from the least to the largest
MOST_STEPS = 500  # of a track that is drawn as lines. A longer one is an image, to stay small.
CROWDED = 0.1  # of a view's reach, within which incidents share a label
QUALITY_COLOURS = {  # from the bottom up; None is no fix
    None: RED,
    Quality.DEAD_RECKONING: ORANGE,
    Quality.SINGLE: GREY,
    Quality.DIFFERENTIAL: SKY,
    Quality.FLOAT: BLUE,
    Quality.FIXED: GREEN,
}


class Marks(NamedTuple):
    """What the figures point out."""

    incidents: Sequence[Incident] = ()  # numbered from 1
    limit_m: float = math.inf  # above which a bound is large


NO_MARKS = Marks()


def draw_track(
    figure: Figure, fixes: FixTable, errors: Errors | None, marks: Marks = NO_MARKS
) -> None:
    """Draw the track from above, beside a close-up of its worst place."""
    whole, close = figure.subplots(1, 2)
    plan_m, radius_m = ground_plan(fixes.position_m, fixes.position_m[0]), radii_m(fixes)
    # The first ellipses are wide wherever a run starts, so the worst is the one that grew most.
    worst, off_m = int((radius_m - np.minimum.accumulate(radius_m)).argmax()), 0.0
    least_m, most_m = radius_m[worst] * np.array(CLOSE_UP_RADII)
    if errors:
        settled = errors.time_s >= fixes.time_s[0] + min(SETTLING_S, np.ptp(fixes.time_s) / 10)
        largest = (errors.distance_m * settled).argmax()
        worst = int(np.searchsorted(fixes.time_s, errors.time_s[largest]))
        off_m = float(errors.distance_m[largest])
        least_m, most_m = 2 * off_m, CLOSE_UP_RADII[1] * radius_m[worst]
    low_m, high_m = plan_m.min(axis=0), plan_m.max(axis=0)
    extent_m = 0.55 * (high_m - low_m).max() + max(1.1 * np.median(radius_m), off_m, 0.1)
    reach_m = max(least_m, min(most_m, extent_m / 2), 0.1)
    line = _draw_view(whole, fixes, plan_m, errors, (low_m + high_m) / 2, extent_m, worst)
    _number(whole, plan_m[[each.row for each in marks.incidents]], extent_m * CROWDED)
    _legend_above(whole)
    if reach_m > extent_m or not (errors or worst):  # it would be no closer, or none grew
        close.remove()
        whole.set_subplotspec(figure.add_gridspec(1, 1)[0])
        _draw_scale(figure, line, whole)
        return
    _draw_view(close, fixes, plan_m, errors, plan_m[worst], reach_m, worst)
    place = "The largest error after the start" if errors else "Where the ellipse grew most"
    close.set(title=f"{place}, at {elapsed_text(fixes.time_s, fixes.time_s[worst])}", ylabel="")
    _draw_scale(figure, line, close)
    corners = plan_m[worst] + reach_m * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    whole.plot(*corners.T, color=INK, linewidth=0.6)


def _draw_scale(figure: Figure, line: LineCollection | None, beside: Axes) -> None:
    if line:
        scale = figure.colorbar(line, cax=beside.inset_axes((1.03, 0, 0.035, 1)), label="Bound (m)")
        _plain_log_ticks(scale.ax)


def _plain_log_ticks(axes: Axes) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    low, high = axes.get_ylim()
    subs = (1, 1.5, 2, 3, 5, 7) if high < 10 * low else (1, 2, 5) if high < 2000 * low else (1,)
    axes.yaxis.set_major_locator(LogLocator(subs=subs))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter("{x:g}")


def _number(axes: Axes, places: Floats, near: float, **where: Any) -> None:
    """Label these places from 1 on. Those that lie near each other share a label."""
    groups: dict[int, list[str]] = {}
    for k, place in enumerate(places):
        first = next((j for j in groups if np.abs(places[j] - place).max() < near), k)
        groups.setdefault(first, []).append(str(k + 1))
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": INK, "linewidth": 0.6}
    line = {"arrowstyle": "-", "color": INK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
    where = {"xytext": (9, 9), "textcoords": "offset points", "arrowprops": line, **where}
    for k, numbers in groups.items():
        label = axes.annotate(", ".join(numbers), places[k], bbox=box, fontsize=8, **where)
        label.set_in_layout(False)


def draw_history(
    figure: Figure, fixes: FixTable, errors: Errors | None, marks: Marks = NO_MARKS
) -> None:
    """Draw the error and its reported bound, what the fixes rest on, and the height over time."""
    corrected = bool(np.isfinite(fixes.correction_age_s).any())
    ratios = (3, 1.2, *[1] * (2 + corrected))
    error, quality, *age, satellites, height = figure.subplots(
        len(ratios), 1, sharex=True, gridspec_kw={"height_ratios": ratios}
    )
    start_s, span_s = fixes.time_s[0], float(np.ptp(fixes.time_s))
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
    error.plot(*series(fixes.time_s, fixes.protection_m), color=BLUE, label="Bound")
    if errors:
        error.plot(*series(errors.time_s, errors.distance_m), color=RED, label="Error")
    if math.isfinite(marks.limit_m):
        error.axhline(marks.limit_m, color=INK, linestyle=":", linewidth=0.8, label="Large above")
    # One scale must show centimetres under RTK and the end of an outage.
    least_m = max(min(radius_m.min(), np.median(errors.distance_m) if errors else np.inf), 0.005)
    most_m = np.nanmax(
        [least_m, *radius_m, *fixes.protection_m, *(errors.distance_m if errors else ())]
    )
    error.set(ylabel="Horizontal (m)", yscale="log", ylim=(least_m / 3, 2 * most_m))
    _plain_log_ticks(error)
    spells = np.reshape([(each.start_s, each.end_s) for each in marks.incidents], (-1, 2))
    spells = (spells - start_s) / unit_s
    for spell in spells:
        if np.ptp(spell) < span_s / unit_s / 2:  # a steady fault would shade the whole run
            error.axvspan(*spell, color=ORANGE, alpha=0.15, linewidth=0)
    tops = np.column_stack([spells[:, 0], np.ones(len(spells))])
    on_top = {"xycoords": error.get_xaxis_transform(), "xytext": (2, -10), "arrowprops": None}
    _number(error, tops, CROWDED / 3 * span_s / unit_s, **on_top)
    _legend_above(error)
    _draw_quality(quality, (fixes.time_s - start_s) / unit_s, fixes.qualities(), GAP_S / unit_s)
    for axes in age:
        axes.plot(*series(fixes.time_s, fixes.correction_age_s), color=BLUE)
        top_s = max(1.1 * float(np.nanmax(fixes.correction_age_s)), 1.0)
        axes.set(ylabel="Corrections'\nage (s)", ylim=(-0.05 * top_s, top_s))
    satellites.plot(*series(fixes.time_s, fixes.satellites), color=BLUE, drawstyle="steps-mid")
    satellites.set(ylabel="Satellites", ylim=(0, 1.1 * fixes.satellites.max() + 1))
    satellites.locator_params(axis="y", integer=True, nbins=4)
    height.plot(*series(fixes.time_s, fixes.geodetic[:, 2]), color=GREY)
    height.set(ylabel="Height (m)", xlabel=f"Time since the first fix ({unit})")
    height.set_xlim(0, span_s / unit_s or 1)
    figure.align_ylabels()


def _draw_quality(axes: Axes, time: Floats, quality: Ints, least_gap: float) -> None:
    """Draw a row of bars for each quality that occurs, and one for the gaps between fixes."""
    step = usual_step_s(time)
    gaps = np.flatnonzero(np.diff(time) > max(GAP_STEPS * step, least_gap))
    time, quality = np.insert(time, gaps + 1, time[gaps] + step), np.insert(quality, gaps + 1, 0)
    firsts = np.flatnonzero(np.diff(quality, prepend=-1))
    bars = np.column_stack([time[firsts], np.diff(time[firsts], append=time[-1] + step)])
    shown = [each for each in QUALITY_COLOURS if (each or 0) in quality]
    for row, each in enumerate(shown):
        own = bars[quality[firsts] == (each or 0)].tolist()
        axes.broken_barh(own, (row - 0.35, 0.7), color=QUALITY_COLOURS[each], linewidth=0.3)
    axes.set_yticks(range(len(shown)), [each.word if each else "no fix" for each in shown])
    axes.set(ylabel="Quality", ylim=(-0.7, len(shown) - 0.3))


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


def elapsed_text(time_s: Floats, at_s: float) -> str:
    """Return the time since the first fix, in the unit of the figures' axes."""
    unit, unit_s = _time_unit(time_s)
    decimals = {"s": 0, "min": 1, "h": 2}[unit]
    return f"{max(at_s - time_s[0], 0) / unit_s:.{decimals}f} {unit}"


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
    worst: int,
) -> LineCollection | None:
    """Draw a square of the ground: the track, some of its 95 % ellipses, and the reference.

    Return the track if it is coloured by the bound.
    """
    within = np.flatnonzero(np.abs(plan_m - centre_m).max(axis=1) <= reach_m)
    spacing_m = max(float(np.median(radii_m(fixes)[within])), reach_m / ELLIPSES_PER_REACH)
    within = within[radii_m(fixes)[within] < reach_m / 3]  # wider ones would hide the view
    # One ellipse per cell of a grid, so that they do not pile up where the antenna stood.
    cells = np.round((plan_m[within] - centre_m) / (1.5 * spacing_m))
    shown = np.union1d(within[np.unique(cells, axis=0, return_index=True)[1]], [worst])
    style: dict[str, Any] = {"facecolor": GREY + "18", "edgecolor": GREY + "cc", "linewidth": 0.6}
    draw_ellipses(axes, plan_m[shown], fixes.covariance_m2[shown], **style)
    line = _draw_by_bound(axes, fixes, plan_m)
    axes.fill([], [], label="95 % ellipse", **style)
    if errors:
        true_m = plan_m[np.searchsorted(fixes.time_s, errors.time_s)] - errors.east_north_m
        still = np.ptp(true_m, axis=0).max() < SURVEYED_POINT_M
        line_m = true_m[:1] if still else broken_at_gaps(errors.time_s, true_m)[1]
        thin: dict[str, Any] = {"color": INK, "linewidth": 0.7}
        axes.plot(*line_m.T, "+" if still else "-", **thin, markersize=12, label="Reference")
    axes.plot(*plan_m[0], "o", color=INK, markerfacecolor="white", label="Start")
    east_m, north_m = centre_m[:, None] + [-reach_m, reach_m]
    axes.set(xlim=east_m, ylim=north_m, aspect="equal", xlabel="East (m)", ylabel="North (m)")
    return line


def _draw_by_bound(axes: Axes, fixes: FixTable, plan_m: Floats) -> LineCollection | None:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap, LogNorm

    line_m, bounds_m = (broken_at_gaps(fixes.time_s, c)[1] for c in (plan_m, fixes.protection_m))
    if len(fixes) < 2 or not (fixes.protection_m > 0).all():
        axes.plot(*line_m.T, color=BLUE, label="Solution")
        return None
    steps_m, bounds_m = np.stack([line_m[:-1], line_m[1:]], axis=1), bounds_m[1:]
    whole = np.flatnonzero(np.isfinite(steps_m).all(axis=(1, 2)))
    order = whole[bounds_m[whole].argsort()]  # where the track crosses itself, the worst is on top
    least_m, most_m = np.percentile(fixes.protection_m, [0, 99.5])
    line = LineCollection(
        list(steps_m[order]),
        array=bounds_m[order],
        cmap=LinearSegmentedColormap.from_list("bound", BOUND_COLOURS),
        norm=LogNorm(least_m, max(most_m, 3 * least_m)),
        linewidth=3,
        capstyle="round",
        rasterized=len(order) > MOST_STEPS,
    )
    axes.add_collection(line, autolim=False)
    axes.plot([], [], color=BOUND_COLOURS[0], linewidth=3, label="Solution")
    return line


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, borderaxespad=0.2, columnspacing=1)
