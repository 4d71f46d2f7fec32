"""One self-contained HTML page that shows what happened in a run."""

from __future__ import annotations

import base64
import html
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from bce_ros.estimation.results import Outcome, Solution
from bce_ros.evaluation import noise_plots, track_plots
from bce_ros.evaluation.outages import Outages
from bce_ros.evaluation.plots import drawing
from bce_ros.evaluation.statistics import Errors, describe, summarise
from bce_ros.formats.files.atomic import replace_atomically
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.solutions.fix_table import FixTable
from bce_ros.settings import Settings

WIDTH_IN = 10.0


@dataclass(frozen=True)
class Report:
    """What a page shows."""

    solution: Solution  # with at least one fix
    settings: Settings
    live: bool
    sources: Sequence[Path]
    facts: Sequence[tuple[str, str]]  # the closing summary: headings and their text
    errors: Errors | None = None  # against a reference


def write_report(path: str | Path, report: Report) -> None:
    """Write the page. It holds no script and loads nothing from anywhere."""
    fixes = FixTable.from_fixes(sorted(report.solution.fixes, key=lambda fix: fix.time_s))
    start, end = fixes.take(np.array([0, -1])).utc(decimals=0)
    mode = "live" if report.live else "batch"
    accuracy = describe(summarise(report.errors)) if report.errors else []
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = Template(template).substitute(
        title=_text(f"GNSS solution of {start:%Y-%m-%d %H:%M} UTC"),
        subtitle=_text(f"Method {report.settings.method}, {mode}. Duration {end - start}."),
        tiles="\n".join(_tiles(report, fixes)),
        warnings=_warnings(report),
        figures="\n".join(_figures(report, fixes)),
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
    tiles = {"of the time with a GNSS fix": f"{math.floor(10 * outages.available) / 10:.1f} %"}
    if count := len(outages.length_s):
        label = f"longest of {count} outages" if count > 1 else "outage"
        tiles[label] = f"{outages.length_s.max():.0f} s"
    if unsolved := epochs - outcomes[Outcome.FIX]:  # before the first fix, they are in no outage
        tiles[f"of {epochs} epochs not solved"] = str(unsolved)
    per_fix = fixes.satellites.sum() / max(np.count_nonzero(fixes.satellites), 1)
    tiles |= {
        "satellites per fix": f"{per_fix:.1f}",
        "median 95 % radius": f"{np.median(track_plots.radii_m(fixes)):.2f} m",
    }
    if report.errors:
        summary = summarise(report.errors)
        tiles |= {
            "median error": f"{summary.median:.2f} m",
            "95th-percentile error": f"{summary.p95:.2f} m",
            "inside 95 % ellipse": f"{summary.inside:.1f} %",
        }
    return (f"<li><b>{value}</b>{label}</li>" for label, value in tiles.items())


def _warnings(report: Report) -> str:
    """Return a pointer to the warnings, which stand at the end of a long page."""
    count = sum(heading == "Warning" for heading, _ in report.facts)
    link = f'<a href="#summary">{count} warning{"s" * (count != 1)} about the input</a>'
    return f'<p class="warning">{link}</p>' if count else ""


def _figures(report: Report, fixes: FixTable) -> Iterator[str]:
    residuals, noise = report.solution.residuals, report.solution.noise
    lat_deg, lon_deg, _ = fixes.geodetic[0]
    yield _section(
        "Track",
        f"From above, about the first fix at latitude {lat_deg:.6f}°, longitude {lon_deg:.6f}°. "
        "The ellipses are the reported covariances of some of the fixes, to scale.",
        _image(5.4, track_plots.draw_track, fixes, report.errors),
    )
    yield _section(
        "Over time",
        "The radius is the longer half-axis of the 95 % ellipse. "
        + (
            "An honest covariance keeps the error below it nearly all the time."
            if report.errors
            else "With --reference, the error is drawn beside it."
        )
        + " The quality says what each fix rests on. Heights are above the WGS 84 ellipsoid.",
        _image(6.6, track_plots.draw_history, fixes, report.errors),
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
