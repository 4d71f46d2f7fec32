"""The report's incidents, on runs whose troubles are known."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from bce_ros.estimation.results import (
    BaseUse,
    OdometryUse,
    Outcome,
    SignalResiduals,
    Solution,
    Status,
)
from bce_ros.evaluation import report, track_plots
from bce_ros.evaluation.incidents import Incidents, Kind, large_bound_m
from bce_ros.evaluation.plots import drawing
from bce_ros.evaluation.statistics import horizontal_errors
from bce_ros.formats.solutions.fix_table import FixTable
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.fix import Fix, Quality
from bce_ros.settings import Settings

START_S = 1.4e9  # 2024-05-17 16:53:02 UTC
GOOD = Status(Outcome.FIX)


def run(*changes, **usual):
    """Eastwards at 5 m/s for 400 s. Each change is a range of seconds, and fields or None."""
    fixes = {}
    for second in range(400):
        place = START_S + second, np.array([6378137.0, 5.0 * second, 0.0]), np.eye(3)
        fix = Fix(*place, np.zeros(3), np.eye(3), tuple(range(1, 13)), protection_m=4.0)
        fixes[second] = replace(fix, **usual)
    for seconds, fields in changes:
        for second in seconds:
            fixes[second] = fields and replace(fixes[second], **fields)
    return [*filter(None, fixes.values())]


def statuses(seconds, **fields):
    return [(START_S + s, replace(GOOD, **fields) if s in seconds else GOOD) for s in range(400)]


def found(fixes, live=(), limit_m=math.inf, errors=None):
    table = FixTable.from_fixes(fixes)
    every = Incidents(table, live, SignalResiduals.none())
    return [
        (each.kind, each.start_s - START_S, each.end_s - START_S, each.cause)
        for each in every.found(large_bound_m(table, limit_m), errors)
    ]


def test_a_sound_run_has_none_though_it_starts_vague():
    assert found(run((range(5), {"protection_m": 90.0})), statuses(())) == []


def test_an_outage_names_why_its_epochs_failed():
    live = statuses(range(100, 130), outcome=Outcome.NO_EPHEMERIS)
    assert found(run((range(100, 130), None)), live) == [
        (Kind.OUTAGE, 100, 130, "too few satellites with an ephemeris; no position")
    ]


def test_a_bridged_outage_is_one_incident_with_its_large_bound():
    fixes = run((range(100, 121), {"satellites": (), "protection_m": 50.0}))
    assert found(fixes) == [
        (Kind.OUTAGE, 100, 121, "no usable observations; dead reckoning for 21 s and 100 m")
    ]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"quality": Quality.SINGLE, "correction_age_s": math.nan}, BaseUse.STALE.value),
        ({"quality": Quality.FLOAT, "correction_age_s": 25.0}, "the corrections grew 25 s old"),
        ({"quality": Quality.FLOAT, "satellites": (1, 2, 3, 4, 5)}, "lost; 5 satellites, against"),
    ],
)
def test_lost_rtk_tells_the_link_from_the_sky(fields, cause):
    fixes = run((range(200, 240), fields), quality=Quality.FIXED, correction_age_s=1.0)
    ((*spell, words),) = found(fixes, statuses(range(200, 240), base=BaseUse.STALE))
    assert spell == [Kind.LOST_RTK, 200, 240]
    assert cause in words


def test_a_flickering_distrust_is_one_incident():
    live = statuses([*range(50, 60), *range(63, 70)], odometry=OdometryUse.CONTRADICTED)
    assert found(run(), live) == [(Kind.SENSOR, 50, 70, OdometryUse.CONTRADICTED.value)]


def test_the_alert_limit_decides_which_bound_is_large():
    wide = {"protection_m": 7.0, "covariance_m2": 4 * np.eye(3)}
    fixes, live = run((range(300, 320), wide)), statuses([310], disagreement_m=3)
    assert found(fixes, live) == []
    assert found(fixes, live, limit_m=5) == [
        (Kind.LARGE_BOUND, 300, 320, "the codes drifted 3.0 m from the phases")
    ]


def test_a_bound_beyond_its_ellipse_names_the_codes_that_object():
    assert found(run((range(20, 40), {"protection_m": 30.0}))) == [
        (Kind.LARGE_BOUND, 20, 40, "the codes alone gave a place 20 m away")
    ]


def test_an_error_beyond_the_bound_is_one():
    fixes = run(([77], {"position_m": np.array([6378137.0, 5.0 * 77 + 6, 0.0])}))
    errors = horizontal_errors(Track.from_fixes(fixes), Track.from_fixes(run()))
    assert found(fixes, errors=errors) == [
        (Kind.BEYOND_BOUND, 77, 78, "up to 6.0 m from the reference")
    ]


def page(tmp_path, monkeypatch, fixes, live):
    monkeypatch.setattr(report, "_image", lambda *_: "")
    solution = Solution(fixes, {Outcome.FIX: len(fixes)}, (), [], SignalResiduals.none())
    shown = report.Report(solution, Settings(), True, [], [], statuses=live)
    report.write_report(tmp_path / "report.html", shown)
    return (tmp_path / "report.html").read_text()


def test_the_page_opens_with_time_place_and_cause_and_text_stays_text(tmp_path, monkeypatch):
    text = page(
        tmp_path, monkeypatch, run(), statuses(range(60, 90), faults=("<b>imu</b> is hot",))
    )
    assert text.index("<h2>Incidents") < text.index("<h2>Track")
    assert re.findall("<td>(.*?)</td>", text) == [
        "1", "Sensor fault", "16:54:02", "60 s", "30 s", "0.000000, 0.002695", "4.0 m",
        "&lt;b&gt;imu&lt;/b&gt; is hot",
    ]  # fmt: skip


def test_many_long_incidents_do_not_fold_away_the_only_one_of_another_kind(tmp_path, monkeypatch):
    outages = [(range(start, start + 6), None) for start in range(20, 380, 20)]
    text = page(tmp_path, monkeypatch, run(*outages, ([395], {"protection_m": 30.0})), [])
    listed, folded = text.split("<details>")[:2]
    assert (listed.count("<td>Outage"), listed.count("<td>Large bound")) == (11, 1)
    assert folded.count("<td>Outage") == 7


def test_the_track_is_coloured_by_the_bound():
    pytest.importorskip("matplotlib")
    with drawing(10, 5) as figure:
        fixes = FixTable.from_fixes(run((range(300, 320), {"protection_m": 40.0})))
        track_plots.draw_track(figure, fixes, None)
    (line,) = (each for each in figure.axes[0].collections if each.get_array() is not None)
    east_m = np.array(line.get_segments())[line.get_array() == 40, 1, 0]
    assert sorted(east_m) == pytest.approx(5.0 * np.arange(300, 320), abs=0.01)
