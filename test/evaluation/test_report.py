"""The report's headline and figures, on fixes whose outage and worst place are known."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from bce_ros.estimation.results import Outcome, SignalResiduals, Solution
from bce_ros.evaluation import report, track_plots
from bce_ros.evaluation.plots import drawing
from bce_ros.formats.notes import Notes
from bce_ros.formats.solutions.fix_table import FixTable
from bce_ros.gnss.fix import Fix, Quality
from bce_ros.programs.tally import Tally
from bce_ros.settings import Settings

pytest.importorskip("matplotlib")
OUTAGE = range(100, 230)


def fix_at(second):
    """Eastwards at 5 m/s for 400 s: a vague start, fixed until 50 s, and then an outage."""
    sd_m = 80.0 if second == 0 else 1 + (second - 100) / 10 * (second in OUTAGE)
    position_m, covariance = np.array([6378137.0, 5.0 * second, 0.0]), sd_m**2 * np.eye(3)
    fix = Fix(1.4e9 + second, position_m, covariance, np.zeros(3), np.eye(3), tuple(range(1, 9)))
    if second in OUTAGE:
        return replace(fix, satellites=())
    return replace(fix, quality=Quality.FIXED, correction_age_s=2.0) if second < 50 else fix


RECKONED = [fix_at(second) for second in range(400)]
SILENT = [fix for fix in RECKONED if fix.satellites]


@pytest.mark.parametrize("fixes", [RECKONED, SILENT], ids=["dead reckoning", "no fixes"])
def test_the_headline_counts_an_outage_and_agrees_with_the_summary(tmp_path, monkeypatch, fixes):
    monkeypatch.setattr(report, "_image", lambda *_: "")
    solution, tally = Solution(fixes, {Outcome.FIX: 270}, (), [], SignalResiduals.none()), Tally()
    tally.note_solution(solution)
    shown = report.Report(solution, Settings(), True, [], tally.facts(Notes()))
    report.write_report(tmp_path / "report.html", shown)
    page = (tmp_path / "report.html").read_text()
    assert re.findall("<li><b>(.*?)</b>(.*?)</li>", page)[:3] == [
        ("67.5 %", "of the time with a GNSS fix"),
        ("130 s", "outage"),
        ("8.0", "satellites per fix"),
    ]
    assert "<dd>8.0 per fix" in page


def test_the_close_up_is_of_the_outages_end_though_the_first_ellipse_is_wider():
    with drawing(10, 5) as figure:
        track_plots.draw_track(figure, FixTable.from_fixes(RECKONED), None)
    _, close = figure.axes
    assert np.mean(close.get_xlim()) == pytest.approx(5.0 * OUTAGE[-1], abs=0.1)


@pytest.mark.parametrize(("fixes", "outage"), [(RECKONED, "dead reckoning"), (SILENT, "no fix")])
def test_the_timeline_has_each_quality_and_the_corrections_age(fixes, outage):
    with drawing(10, 5) as figure:
        track_plots.draw_history(figure, FixTable.from_fixes(fixes), None)
    _, quality, age, *_ = figure.axes
    spans = {
        label.get_text(): [tuple(bar.get_extents().intervalx) for bar in bars.get_paths()]
        for label, bars in zip(quality.get_yticklabels(), quality.collections, strict=True)
    }
    assert spans == {"fixed": [(0, 50)], "single": [(50, 100), (230, 400)], outage: [(100, 230)]}
    assert [age_s for age_s in age.lines[0].get_ydata() if not math.isnan(age_s)] == [2.0] * 50
