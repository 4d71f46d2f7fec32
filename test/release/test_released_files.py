"""The bags, solutions and parameter files of a release, from a simulated drive, still serve."""

import pytest
from release_surface import RELEASES, bce, csv_rows, evaluate, input_contents, load

import bce_ros

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
each_input_bag = pytest.mark.parametrize("bag", ["input.mcap", "input.db3", "input"])
MAX_ERROR_M = 10.0  # loose, as fixes may change; a misread bag gives no fix or a far worse one


def assert_follows_the_route(solution, release):
    figures = evaluate(solution, release / "truth.csv")
    assert figures["Fixes"] == load(release / "contents.yaml")["input"]["epochs"]
    assert figures["Maximum m"] < MAX_ERROR_M


@each_input_bag
def test_an_input_bag_is_read_whole(release, bag):
    expected = load(release / "contents.yaml")["input"]
    assert input_contents(release / bag) == pytest.approx(expected, rel=1e-12)


@each_input_bag
@pytest.mark.parametrize("flags", [[], ["--live"]], ids=["batch", "live"])
def test_an_input_bag_is_solved(release, bag, flags, tmp_path):
    bce("solve", release / bag, *flags, "-o", tmp_path / "fixes.csv")
    assert_follows_the_route(tmp_path / "fixes.csv", release)


def held(release, name):
    if not (release / name).exists():
        pytest.skip(f"{release.name} had no such file")
    return release / name


@pytest.mark.parametrize("name", ["odometry.csv", "robot.mcap"])
def test_stored_odometry_is_read_whole(release, name):
    samples = list(bce_ros.read_odometry(held(release, name)))
    assert len(samples) == len(csv_rows(release / "odometry.csv"))


def test_a_bag_with_odometry_is_solved(release, tmp_path):
    bce("solve", held(release, "robot.mcap"), "--odometry", "/odom", "-o", tmp_path / "fixes.csv")
    assert_follows_the_route(tmp_path / "fixes.csv", release)


@pytest.mark.parametrize("kind", ["csv", "pos", "xyz", "rtk.csv"])
def test_a_solution_is_read_whole_and_serves_as_a_reference(release, kind):
    name = held(release, f"solution.{kind}").name
    expected = load(release / "contents.yaml")["solutions"][name]
    # The table has two decimals.
    assert evaluate(release / name, release / "truth.csv") == pytest.approx(expected, abs=0.011)
    assert_follows_the_route(release / name, release)
    turned = evaluate(release / "truth.csv", release / name)
    assert turned["Median m"] == pytest.approx(expected["Median m"], abs=0.1)


@pytest.mark.parametrize("name", ["bce.yaml", "navigation.yaml", "navigation_short.yaml"])
def test_a_shipped_parameter_file_loads(release, name, tmp_path):
    file, output = held(release, f"parameters/{name}"), tmp_path / "fixes.csv"
    bce("solve", release / "input.mcap", "--params-file", file, "-o", output)
    assert_follows_the_route(output, release)


def test_an_edited_parameter_file_does_what_its_flags_do(release, tmp_path):
    def solve(*flags):
        bce("solve", release / "input.mcap", "--live", *flags, "-o", tmp_path / "fixes.csv")
        return csv_rows(tmp_path / "fixes.csv")

    file = release / "parameters/edited.yaml"
    known = load(release / "surface/commands.yaml")["bce solve"]["arguments"]
    values = load(file)["/**"]["ros__parameters"]
    flags = [f"--{name}={value}" for name, value in values.items() if f"--{name}" in known]
    assert solve("--params-file", file) == solve(*flags) != solve()
