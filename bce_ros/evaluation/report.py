"""One self-contained HTML page that shows what happened in a run."""

from __future__ import annotations

import base64
import html
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib import resources
from itertools import chain, zip_longest
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from bce_ros.estimation.results import Outcome, Solution, Status
from bce_ros.evaluation import noise_plots, track_plots
from bce_ros.evaluation.incidents import Incident, Incidents, Kind, large_bound_m, metres
from bce_ros.evaluation.outages import Outages
from bce_ros.evaluation.plots import drawing
from bce_ros.evaluation.statistics import Errors, describe, summarise
from bce_ros.formats.files.atomic import replace_atomically
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.solutions.fix_table import FixTable
from bce_ros.gnss.fix import Quality
from bce_ros.gnss.time import gps_to_utc, to_calendar
from bce_ros.settings import Settings

WIDTH_IN = 10.0
MOST_LISTED = 12  # incidents, which the figures also mark. The lesser ones are folded away.


@dataclass(frozen=True)
class Report:
    """What a page shows."""

    solution: Solution  # with at least one fix
    settings: Settings
    live: bool
    sources: Sequence[Path]
    facts: Sequence[tuple[str, str]]  # the closing summary: headings and their text
    errors: Errors | None = None  # against a reference
    statuses: Sequence[tuple[float, Status]] = ()  # of a live run, with their epochs' times
    alert_limit_m: float = math.inf  # a protection level above it is an incident


def write_report(path: str | Path, report: Report) -> None:
    """Write the page. It holds no script and loads nothing from anywhere."""
    fixes = FixTable.from_fixes(sorted(report.solution.fixes, key=lambda fix: fix.time_s))
    start, end = fixes.take(np.array([0, -1])).utc(decimals=0)
    mode = "live" if report.live else "batch"
    accuracy = describe(summarise(report.errors)) if report.errors else []
    limit_m = large_bound_m(fixes, report.alert_limit_m)
    every = Incidents(fixes, report.statuses, report.solution.residuals)
    listed, others = _gravest(every.found(limit_m, report.errors))
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = Template(template).substitute(
        title=_text(f"GNSS solution of {start:%Y-%m-%d %H:%M} UTC"),
        subtitle=_text(f"Method {report.settings.method}, {mode}. Duration {end - start}."),
        tiles="\n".join(_tiles(report, fixes)),
        warnings=_warnings(report),
        incidents="\n".join(_incidents(report, fixes, limit_m, listed, others)),
        figures="\n".join(_figures(report, fixes, track_plots.Marks(listed, limit_m))),
        facts=_definitions(
            [*accuracy, *report.facts, *(("Input", p.name) for p in report.sources)]
        ),
        settings=_definitions(vars(report.settings).items()),
    )
    with replace_atomically(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _tiles(report: Report, fixes: FixTable) -> Iterator[str]:
    outcomes = report.solution.outcomes
    outages, epochs = Outages.of(fixes), sum(outcomes.values())
    tiles = {"of the time with a GNSS fix": _percent(outages.available)}
    if count := len(outages.length_s):
        label = f"longest of {count} outages" if count > 1 else "outage"
        tiles[label] = f"{outages.length_s.max():.0f} s"
    if unsolved := epochs - outcomes[Outcome.FIX]:  # before the first fix, they are in no outage
        tiles[f"of {epochs} epochs not solved"] = str(unsolved)
    per_fix = fixes.satellites.sum() / max(np.count_nonzero(fixes.satellites), 1)
    tiles |= {
        "satellites per fix": f"{per_fix:.1f}",
        "median 95 % radius": metres(float(np.median(track_plots.radii_m(fixes)))),
    }
    if len(bounds_m := fixes.protection_m[np.isfinite(fixes.protection_m)]):
        tiles["median bound"] = metres(float(np.median(bounds_m)))
    if np.isfinite(fixes.correction_age_s).any():
        tiles["of the fixes RTK-fixed"] = _percent(100 * np.mean(fixes.quality == Quality.FIXED))
    if report.errors:
        summary = summarise(report.errors)
        tiles |= {
            "median error": metres(summary.median),
            "95th-percentile error": metres(summary.p95),
            "inside 95 % ellipse": _percent(summary.inside),
        }
        if math.isfinite(summary.bounded):
            tiles["within the bound"] = _percent(summary.bounded)
    return (f"<li><b>{value}</b>{label}</li>" for label, value in tiles.items())


def _warnings(report: Report) -> str:
    """Return a pointer to the warnings, which stand at the end of a long page."""
    count = sum(heading == "Warning" for heading, _ in report.facts)
    link = f'<a href="#summary">{count} warning{"s" * (count != 1)} about the input</a>'
    return f'<p class="warning">{link}</p>' if count else ""


def _percent(share: float) -> str:
    """Return it rounded down, so that 100 % means all."""
    return f"{math.floor(10 * share) / 10:.1f} %"


def _gravest(incidents: list[Incident]) -> tuple[list[Incident], list[Incident]]:
    """Return those to list, and the others. The kinds take turns, each with its longest first."""
    longest = sorted(incidents, key=lambda each: each.start_s - each.end_s)
    turns = zip_longest(*([each for each in longest if each.kind is kind] for kind in Kind))
    chosen = [*filter(None, chain(*turns))][:MOST_LISTED]
    return [i for i in incidents if i in chosen], [i for i in incidents if i not in chosen]


def _incidents(
    report: Report, fixes: FixTable, limit_m: float, listed: list[Incident], others: list[Incident]
) -> Iterator[str]:
    about = "The bound is the horizontal protection level, which allows for faults."
    if math.isfinite(limit_m):
        about += f" Here it counts as large above {metres(limit_m)}, which --alert-limit-m sets."
    if not report.live:
        about += " With --live, the report also says when a sensor was distrusted."
    yield f"<p>{'' if listed else 'None. '}{_text(about)}</p>"
    if listed:
        yield _table(fixes, listed, numbered=True)
    if others:
        yield f"<details><summary>{len(others)} shorter one{'s' * (len(others) > 1)}</summary>"
        yield f"{_table(fixes, others, numbered=False)}</details>"


def _table(fixes: FixTable, incidents: list[Incident], numbered: bool) -> str:
    header = "", "What", "UTC", "After", "Lasted", "Latitude, longitude", "Largest bound", "Cause"
    rows = ["".join(f"<th>{each}</th>" for each in header)]
    for number, each in enumerate(incidents, 1):
        cells = (
            number if numbered else "",
            each.kind.words,
            f"{to_calendar(round(gps_to_utc(each.start_s))):%H:%M:%S}",
            track_plots.elapsed_text(fixes.time_s, each.start_s),
            f"{max(each.end_s - each.start_s, 1):.0f} s",
            "{:.6f}, {:.6f}".format(*fixes.geodetic[each.row]),
            metres(each.protection_m),
            each.cause[:1].upper() + each.cause[1:],
        )
        rows.append("".join(f"<td>{_text(cell)}</td>" for cell in cells))
    return "<div><table>\n" + "".join(f"<tr>{row}</tr>\n" for row in rows) + "</table></div>"


def _figures(report: Report, fixes: FixTable, marks: track_plots.Marks) -> Iterator[str]:
    residuals, noise = report.solution.residuals, report.solution.noise
    lat_deg, lon_deg, _ = fixes.geodetic[0]
    yield _section(
        "Track",
        f"From above, about the first fix at latitude {lat_deg:.6f}°, longitude {lon_deg:.6f}°. "
        "The colour is the bound, and the numbers are the incidents. The ellipses are the "
        "reported covariances of some of the fixes, to scale.",
        _image(4.9, track_plots.draw_track, fixes, report.errors, marks),
    )
    yield _section(
        "Over time",
        "The radius is the longer half-axis of the 95 % ellipse. "
        + (
            "The error should stay below it most of the time, and below the bound always."
            if report.errors
            else "With --reference, the error is drawn beside it."
        )
        + " The quality says what each fix rests on. Heights are above the WGS 84 ellipsoid.",
        _image(6.6, track_plots.draw_history, fixes, report.errors, marks),
    )
    if np.isfinite(fixes.heading_deg).any():
        yield _section(
            "Heading",
            "Where the robot's body faces, clockwise from north, by the odometry and the "
            "satellites together. It is unknown until the robot has moved far enough.",
            _image(3.4, track_plots.draw_heading, fixes),
        )
    if len(residuals):
        yield _section(
            "Sky",
            "Where the signals came from, coloured by the component that explains their code "
            "error best. Component 0 is trusted most; the others gather where buildings block or "
            "reflect. A pie shows one satellite's shares. If the antenna moved, the second plot "
            "turns with the direction of travel, so a street's walls lie left and right.",
            _image(5.2, noise_plots.draw_sky, residuals, fixes),
        )
    if panels := noise_plots.residual_panels(residuals, noise):
        yield _section(
            "Learned noise" if noise else "Residuals",
            "Grey: the residuals, observed minus modelled. " + _about_mixtures(report),
            _image(
                1.0 + 1.5 * max(map(len, panels)),
                noise_plots.draw_mixtures,
                panels,
            ),
        )


def _about_mixtures(report: Report) -> str:
    if not report.solution.noise:
        return "This method learns no mixture."
    return (
        "Colours: the mixture's components, as in the sky plot. Dashed: their sum. "
        "A reflection lengthens a range, so it shows as a tail to the right in the code."
    ) + (" The mixtures are the last window's; the residuals span the run." if report.live else "")


def _image(height_in: float, draw: Callable[..., None], *data: Any) -> str:
    """Return a figure as a data URL."""
    svg = io.BytesIO()
    with drawing(WIDTH_IN, height_in) as figure:
        draw(figure, *data)
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _section(title: str, caption: str, image: str) -> str:
    return (
        f"<section><h2>{title}</h2><p>{_text(caption)}</p>\n"
        f'<img alt="Figure: {title}" src="{image}"></section>'
    )


def _definitions(pairs: Iterable[tuple[str, object]]) -> str:
    """Return the items of a definition list, with each heading once."""
    grouped: dict[str, str] = {}
    for heading, value in pairs:
        grouped[heading] = grouped.get(heading, "") + f"<dd>{_text(value)}</dd>"
    return "\n".join(f"<dt>{_text(heading)}</dt>{items}" for heading, items in grouped.items())


def _text(value: object) -> str:
    return html.escape(printable(value))
