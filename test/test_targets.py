"""benchmarks/targets.py, which holds the figures of `bce benchmark` to the project's targets."""

import math
import re
import shutil
import subprocess
import sys
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path

import pytest

from bce_ros.evaluation.benchmark.results import Figure
from bce_ros.evaluation.benchmark.runs import RTKLIB, Bench
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.files import write_drive
from bce_ros.simulation.scenario import Scenario

ROOT = Path(__file__).resolve().parents[1]
needs_rtklib = pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="RTKLIB is not installed")


@pytest.fixture
def targets(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return import_module("targets")


@pytest.mark.parametrize(("value", "met"), [(89, "NO"), (95, "yes"), (100, "NO"), (math.nan, "-")])
def test_a_target_is_met_only_by_a_measurement_in_its_range(targets, value, met):
    figure = Figure("Inside, live", value, "%", caveat=" (of 2 drives)")
    row = targets.cells(figure, {"Inside, *e": targets.Target(90, 99)})
    assert (row[1], row[3]) == ("90 to 99 %", met)


@needs_rtklib
def test_rtklib_scores_what_the_target_quotes(targets, data, tmp_path):
    drive = data / "drives" / "kamakura-2021-mosaic"
    quoted_m = targets.read_targets()[f"Open sky, {drive.name}, *"].at_most
    scores = Bench([drive], tmp_path).scores([RTKLIB], [drive])
    assert scores[RTKLIB][0].score == pytest.approx(quoted_m, abs=0.01)


@needs_rtklib
def test_every_target_finds_its_figure(targets, tmp_path):
    street = Drive(Scenario(duration_s=8))
    pair = Drive(Scenario(duration_s=8, surroundings="open", base_distance_m=100))
    write_drive(street, tmp_path / "drives" / "hk-tst-2021-f9p")
    write_drive(street, tmp_path / "more-drives" / "hk-tst-2021-note8")
    write_drive(pair, tmp_path / "drives" / "nagoya-static-mosaic")
    sections = "accuracy base odometry learning time real-time latency memory scaling reading"
    command = [sys.executable, targets.__file__, *tmp_path.iterdir(), "--length", "0.001"]
    options = ["--parts", "plain", "--sections", *sections.split()]
    printed = subprocess.check_output([*command, *options], text=True)
    lines = [line.strip("|").split("|") for line in printed.splitlines() if line.startswith("|")]
    rows = {line[0].strip(): [cell.strip() for cell in line[1:]] for line in lines}

    unused = [p for p in targets.read_targets() if not any(fnmatchcase(name, p) for name in rows)]
    assert [p for p in unused if not re.search("kamakura|esbc|galway", p)] == []
    assert rows["Epochs solved, worst drive, batch"][:3] == ["at least 98 %", "100.00 %", "yes"]
    assert rows["With a base station, nagoya-static-mosaic, live"][:3] == [
        "at most 0.02 m",
        "0.00 m",
        "yes",
    ]
    assert rows["Urban score, Tsim Sha Tsui, live"][0] == "none"


def test_the_package_names_none_of_the_drives():
    names = re.compile("berlin|hk-|mongkok|galway|nagoya|kamakura", re.IGNORECASE)
    sources = (ROOT / "bce_ros").rglob("*.py")
    assert [path.name for path in sources if names.search(path.read_text("utf-8"))] == []
