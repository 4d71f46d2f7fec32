"""benchmarks/targets.py, which holds the figures of `bce benchmark` to the project's targets."""

import json
import math
import re
import shutil
import subprocess
import sys
from dataclasses import asdict
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path

import pytest
import yaml

from bce_ros import read_recording, solve_batch
from bce_ros.estimation.sensors.gnss import fitted
from bce_ros.evaluation.benchmark.cases import Case, Plan
from bce_ros.evaluation.benchmark.groups import Groups, matching
from bce_ros.evaluation.benchmark.results import Figure
from bce_ros.evaluation.benchmark.runs import RTKLIB, Bench
from bce_ros.evaluation.benchmark.study import Study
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
@pytest.mark.slow
def test_every_target_finds_its_figure(targets, tmp_path):
    street = Drive(Scenario(duration_s=8))
    pair = Drive(Scenario(duration_s=8, surroundings="open", base_distance_m=100))
    write_drive(street, tmp_path / "drives" / "hk-tst-2021-f9p")
    write_drive(street, tmp_path / "more-drives" / "hk-tst-2021-note8")
    write_drive(pair, tmp_path / "drives" / "nagoya-static-mosaic")
    write_drive(street, tmp_path / "other-places" / "hk-klt1-2021-f9p")
    sections = (
        "places accuracy base odometry imu learning time real-time latency memory scaling reading"
    )
    command = [sys.executable, targets.__file__, *tmp_path.iterdir(), "--length", "0.001"]
    options = ["--parts", "plain", "--sections", *sections.split()]
    printed = subprocess.check_output([*command, *options], text=True)
    lines = [line.strip("|").split("|") for line in printed.splitlines() if line.startswith("|")]
    rows = {line[0].strip(): [cell.strip() for cell in line[1:]] for line in lines}

    unused = [p for p in targets.read_targets() if not any(fnmatchcase(name, p) for name in rows)]
    assert [
        p
        for p in unused
        if not re.search("kamakura|esbc|galway|base station, (hk|tok)|bridge|^Fixes and", p)
    ] == []
    assert rows["Epochs solved, worst drive, batch"][:3] == ["at least 98 %", "100.00 %", "yes"]
    assert rows["With a base station, nagoya-static-mosaic, live"][:3] == [
        "at most 0.02 m",
        "0.00 m",
        "yes",
    ]
    assert rows["Urban score, tsim-sha-tsui-2021, live"][0] == "none"


def test_every_public_drive_is_of_one_place_and_19_are_urban(data):
    path = ROOT / "benchmarks" / "groups.yaml"
    groups = Groups.parse(yaml.safe_load(path.read_text()), path)
    others = sorted(data.glob("other-places/*/"))
    drives = [*data.glob("*drives/*/"), *others]
    placed = [drive for patterns in groups.places.values() for drive in matching(drives, patterns)]
    assert sorted(placed) == sorted(drives)
    assert matching(drives, groups.others) == others
    assert len(matching(drives, groups.urban)) == 19


@pytest.mark.slow
def test_a_study_scores_a_log_with_late_ephemerides_as_the_outside_scorer_does(data, tmp_path):
    drive, scorer = data / "other-places" / "toronto-2021-robot-c", data.parent / "score"
    if not scorer.exists():
        pytest.skip(f"no {scorer}")
    solve = f"{sys.executable} -m bce_ros.cli solve {{files}} --live -o {{out}}"
    options = ["--data", drive.parent, "--json", tmp_path / "figures.json"]
    subprocess.run([sys.executable, scorer, solve, drive.name, *options], check=True)
    expected = json.loads((tmp_path / "figures.json").read_text())[drive.name]
    (result,) = Study(Bench([drive], tmp_path), {Case("live"): [drive]}).results.values()
    found = vars(result.summary) | {"astray": result.astray}
    for name in "solved", "score", "inside", "radius", "astray":
        assert found[name] == pytest.approx(expected[name], abs=0.002)


def test_each_drive_is_solved_with_the_fit_that_left_its_place_out(targets, tmp_path, monkeypatch):
    for name, place in ("berlin-a", "berlin"), ("hk-klt1-a", "kowloon-tong"):
        write_drive(Drive(Scenario(duration_s=2)), tmp_path / name)
        (tmp_path / f"{place}.json").write_text("{}")
    monkeypatch.setattr(fitted, "COVARIANCE", fitted.COVARIANCE)  # both are put back afterwards
    monkeypatch.setitem(fitted.PRIORS, "code", fitted.PRIORS["code"])
    epochs, navigation = read_recording([tmp_path / "berlin-a/input"]).load()

    def variance_m2(spread, factor):
        prior = asdict(fitted.PRIORS["code"]) | {"spread": spread}
        found = {
            "priors": {"code": prior},
            "covariance": {"horizontal": factor, "up": 1, "velocity": 1},
        }
        (tmp_path / "berlin.json").write_text(json.dumps(found))
        targets.use_fit({tmp_path / "berlin-a": tmp_path / "berlin.json"}, tmp_path / "berlin-a")
        return solve_batch(epochs, navigation).fixes[0].covariance_m2[0, 0]

    plain_m2 = variance_m2([-1, 0, 1], 1)
    assert variance_m2([-1, 0, 1], 3) == pytest.approx(3 * plain_m2)
    assert variance_m2([0, 1, 2], 1) > 1.1 * plain_m2

    (tmp_path / "kowloon-tong.json").unlink()
    with pytest.raises(SystemExit, match=r"kowloon-tong\.json is missing"):
        targets.main([str(tmp_path), "--fits", str(tmp_path)])
    with pytest.raises(SystemExit, match="and not accuracy"):
        targets.main([str(tmp_path), "--fits", str(tmp_path), "--sections", "accuracy"])


def test_a_worker_prepares_for_its_drive_before_it_solves(tmp_path):
    write_drive(Drive(Scenario(duration_s=2)), drive := tmp_path / "drive")
    bench = Bench([drive], tmp_path, plan=Plan(prepare=shutil.rmtree))
    assert not Study(bench, {Case("batch"): [drive]}).results
    assert not drive.exists()


def test_numbers_are_counted_by_the_stated_rule(targets):
    count_numbers = import_module("count_numbers")
    python = """
A_M, B = 1.5, (-2, 0.0, 3)
AXES, KEPT = 3, 4
SHAPE = Shape(np.outer([0.0, -2.5], [1, 0]), np.zeros(3), other[2] ** 2, (0.5,) * 3)
class Some:
    memory_s: float = 10.0
    def rows(self, scale=7.0):
        local = 8.0
"""
    found = dict(count_numbers.in_python(python))
    assert found == {"A_M": 1, "B": 2, "KEPT": 1, "SHAPE": 2, "memory_s": 1}
    header = """
constexpr double SLIP_MPS2 = 1, FLOORS_M[] = {0.3, 0,
    2e-3};  // not 5
constexpr int K = 3;
constexpr double square(double x) { return 2 * x; }
"""
    assert dict(count_numbers.in_header(header)) == {"SLIP_MPS2": 1, "FLOORS_M": 2}


def test_the_package_names_none_of_the_drives():
    names = re.compile("berlin|hk-|mongkok|galway|nagoya|kamakura", re.IGNORECASE)
    sources = (ROOT / "bce_ros").rglob("*.py")
    assert [path.name for path in sources if names.search(path.read_text("utf-8"))] == []
