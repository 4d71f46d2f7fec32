"""The names of `bce_ros.__all__`, and the manual's examples of them."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import gtsam
import numpy as np
import pytest

import bce_ros
from bce_ros import InputError, adapt_graph, make_epoch, satellite_name, to_week_tow
from bce_ros.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
EPOCHS = 12


def examples(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))


def imported(source):
    """Return the module and the name of everything that the source imports from the package."""
    nodes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)]
    return [(n.module, a.name) for n in nodes for a in n.names if n.module.startswith("bce_ros")]


def test_each_public_name_loads_what_type_checkers_see():
    declared = imported(Path(bce_ros.__file__).read_bytes())
    assert sorted(name for _, name in declared) == sorted(bce_ros.__all__)
    for module, name in declared:
        assert getattr(bce_ros, name) is getattr(import_module(module), name)
    assert not hasattr(bce_ros, "solve")


def test_a_type_checker_sees_every_public_name_and_no_misspelt_one(tmp_path):
    pytest.importorskip("mypy")
    code = f"from bce_ros import {', '.join(bce_ros.__all__)}\nfrom bce_ros import solve_bach"
    flags = ["--no-implicit-reexport", "--follow-imports=silent", "--no-site-packages"]
    command = [sys.executable, "-m", "mypy", *flags, f"--cache-dir={tmp_path}", "-c", code]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    (error,) = [line for line in report.splitlines() if "error:" in line]
    assert 'no attribute "solve_bach"' in error


def test_importing_the_package_lists_its_names_and_loads_none():
    code = "import bce_ros, sys; print('Settings' in dir(bce_ros), 'numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True False\n"


def test_the_manual_describes_every_public_name():
    text = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("python.md", "plugin.md"))
    assert set(bce_ros.__all__) <= set(re.findall(r"\w+", text))


def test_examples_use_public_names_or_say_that_they_do_not():
    for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")]:
        text = path.read_text("utf-8")
        for module, name in imported(examples(path) if path.suffix == ".md" else text):
            assert hasattr(import_module(module), name), path
            assert module == "bce_ros" or "are internal and may change" in text, path


@pytest.fixture(scope="module")
def manual(tmp_path_factory):
    """The variables after the examples of docs/python.md, and the true ECEF positions."""
    variables = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("manual"))
        flags = ["--duration-s", str(EPOCHS), "--imu-rate-hz", "100"]
        assert main(["simulate", "-o", "drive", *flags]) == 0
        assert (
            main(["simulate", "-o", "pair", "--duration-s", "8", "--base-distance-m", "2e3"]) == 0
        )
        exec(examples(ROOT / "docs/python.md"), variables)
        for name, path in ("written", "batch.csv"), ("truth", "drive/truth.csv"):
            variables[name] = np.genfromtxt(path, delimiter=",", names=True)
    return variables


def assert_at_the_end_of_the_route(fix, truth):
    lat_deg, lon_deg = np.degrees(bce_ros.ecef_to_geodetic(fix.position_m)[:2])
    assert to_week_tow(fix.time_s)[1] == pytest.approx(truth["gps_tow"][-1], abs=1e-3)
    assert (lat_deg, lon_deg) == pytest.approx(truth[["lat_deg", "lon_deg"]][-1].item(), abs=1e-4)


def test_the_batch_example_solves_and_writes_every_epoch(manual):
    assert len(manual["written"]) == EPOCHS
    assert_at_the_end_of_the_route(manual["solution"].fixes[-1], manual["truth"])


def test_the_live_example_follows_the_route(manual):
    assert_at_the_end_of_the_route(manual["fix"], manual["truth"])


def test_the_odometry_example_finds_the_heading(manual):
    true_deg = manual["truth"]["heading_deg"][-1]
    assert manual["fused"].fixes[-1].heading_deg == pytest.approx(true_deg, abs=3)
    assert manual["pose"].heading_known


def test_the_imu_example_finds_the_slope(manual):
    true_deg = manual["truth"]["pitch_deg"][-1]
    assert manual["inertial"].fixes[-1].pitch_deg == pytest.approx(true_deg, abs=1.5)


def test_own_observations_follow_the_route(manual):
    for epoch in manual["epochs"]:
        t = epoch.observations
        signals = [
            f"{satellite_name(satellite)} {band}{chr(letter)}"
            for satellite, band, letter in zip(t.satellite, t.band, t.attribute, strict=True)
        ]
        columns = t.code_m.tolist(), t.doppler_hz, t.cn0_dbhz
        fix = manual["on_measurements"](*to_week_tow(epoch.time_s), signals, *columns)
    assert fix.satellites == manual["fix"].satellites  # GLONASS too, without its channels
    assert_at_the_end_of_the_route(fix, manual["truth"])


def test_an_epoch_keeps_its_values_when_the_callers_array_is_used_again():
    code_m = np.array([2.1e7, 2.2e7])
    table = make_epoch(1e9, ["G07 1C", "C21 2I"], code_m=code_m, slip=True).observations
    code_m[:] = 0
    assert list(map(satellite_name, table.satellite)) == ["G07", "C21"]
    assert (table.code_m.tolist(), table.slip.tolist()) == ([2.1e7, 2.2e7], [True, True])
    assert np.isnan(table.phase_cycles).all()


def test_an_epoch_may_be_empty():
    assert bce_ros.SlidingWindow().update(make_epoch(1e9, [], code_m=[])) is None


@pytest.mark.parametrize(
    ("signals", "code_m", "message"),
    [
        (["G07"], [2e7], "'G07' is not a signal"),
        (["S20 1C"], [2e7], "'S20 1C' is not a signal"),
        ("G07 1C", [2e7], "a list of names"),
        (["G07 1C", "G08 1C"], [2e7], "code_m must hold 2 values"),
        (["G07 1C"], ["far"], "code_m must hold numbers"),
    ],
)
def test_bad_observations_are_refused_with_the_cause(signals, code_m, message):
    with pytest.raises(InputError, match=message):
        make_epoch(1e9, signals, code_m=code_m)


def test_the_manuals_noise_model_learns_the_scatter_of_a_graph():
    variables = {"__name__": __name__}
    exec(examples(ROOT / "docs/architecture.md"), variables)
    points = np.random.default_rng(0).normal(0, 5, (40, 2))
    graph, initial = gtsam.NonlinearFactorGraph(), gtsam.Values()
    initial.insert(0, np.zeros(2))
    for point in points:
        graph.add(gtsam.PriorFactorPoint2(0, point, gtsam.noiseModel.Unit.Create(2)))
    result = adapt_graph(graph, initial, range(len(points)), model=variables["Rescaled"]())
    covariance = gtsam.Marginals(result.graph, result.values).marginalCovariance(0)
    assert covariance[0, 0] == pytest.approx(points.var(axis=0).mean() / len(points), rel=1e-3)
