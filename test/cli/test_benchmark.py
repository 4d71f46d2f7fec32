"""The benchmark's measurements and its table. No test here asserts a speed of ours."""

import sys

import pytest

from bce_ros.cli.main import main
from bce_ros.errors import BceError
from bce_ros.evaluation.benchmark.process import measure
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.files import write_drive
from bce_ros.simulation.scenario import Scenario


@pytest.fixture
def benchmark_rows(tmp_path, capsys):
    """Run the command on one short simulated drive; return its status and rows by first cell."""
    write_drive(Drive(Scenario(duration_s=8)), tmp_path / "urban-simulated")

    def run(*options):
        status = main(["benchmark", str(tmp_path), *options])
        lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
        rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]
        return status, {row[0]: row[1:] for row in rows}

    return run


def test_a_process_is_charged_for_its_time_and_memory():
    script = "import time; block = b'x' * 200_000_000; time.sleep(0.4)"
    cost = measure([sys.executable, "-c", script], watch_memory=True)
    assert cost.wall_s > 0.4
    assert cost.peak_mb > 200
    assert sys.platform != "linux" or 200 < max(cost.resident_mb) < 300


def test_a_failed_process_is_reported_by_its_last_line():
    with pytest.raises(BceError, match=r"exit status 1: last$"):
        measure([sys.executable, "-c", r"raise SystemExit('first\nlast')"])


def test_chosen_sections_fill_their_rows_of_the_table(benchmark_rows):
    status, rows = benchmark_rows("--sections", "accuracy", "real-time", "--length", "0.002")
    assert status == 0
    assert rows["Epochs solved, worst drive, batch"][0] == "100.00 %"
    assert rows["Urban score, live"][0].endswith(" m")
    assert rows["Live at 10 Hz, 30 satellites, simulated: 99th-percentile epoch"][0].endswith("ms")
    assert not any(name.startswith("Memory") for name in rows)


def test_without_groups_or_a_telling_name_every_drive_is_urban(benchmark_rows, tmp_path):
    (tmp_path / "urban-simulated").rename(tmp_path / "mine")
    _, rows = benchmark_rows("--sections", "learning", "--parts", "plain", "--modes", "batch")
    assert rows["Urban score, all, batch"][0] == f"{rows['mine'][4]} m"


def test_groups_choose_the_urban_drives_and_name_the_places(benchmark_rows, tmp_path):
    write_drive(Drive(Scenario(duration_s=8, seed=1)), tmp_path / "town-1")
    (groups := tmp_path / "groups.yaml").write_text("{urban: [town-*], places: {Town: [town-1]}}")
    options = ["--sections", "learning", "--parts", "plain", "--modes", "batch"]
    _, rows = benchmark_rows(*options, "--groups", str(groups))
    assert rows["town-1"][4] != rows["urban-simulated"][4]
    assert rows["Urban score, all, batch"][0] == f"{rows['town-1'][4]} m"
    assert rows["Urban score, Town, batch"] == rows["Urban score, all, batch"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("- town", "not a file of groups"),
        ("rural: [a]", "'rural' is none of urban, phones, places"),
        ("urban: town-*", "urban must be a list of patterns"),
        ("places: [a]", "places must map each place"),
        ("places: {Town: [1]}", "Town must be a list of patterns"),
    ],
)
def test_bad_groups_are_refused_with_the_cause(tmp_path, capsys, text, cause):
    (tmp_path / "input").mkdir()
    (tmp_path / "truth.csv").touch()
    (tmp_path / "groups.yaml").write_text(text)
    assert main(["benchmark", str(tmp_path), "--groups", str(tmp_path / "groups.yaml")]) == 1
    assert f"groups.yaml: {cause}" in capsys.readouterr().err


def test_a_pair_is_scored_with_its_base(benchmark_rows, tmp_path):
    scenario = Scenario(duration_s=8, surroundings="open", base_distance_m=100)
    write_drive(Drive(scenario), tmp_path / "pair")
    status, rows = benchmark_rows("--sections", "base")
    assert status == 0
    assert rows["With a base station, pair, live"][0] == "0.00 m"
    assert rows["With a base station: fixed but wrong, worst pair"][0] == "0.00 %"


def test_a_drive_that_fails_is_named_and_gives_no_figure(benchmark_rows, tmp_path):
    (tmp_path / "urban-simulated" / "input" / "simulated.nav").unlink()
    status, rows = benchmark_rows("--sections", "accuracy")
    assert status == 1
    assert rows["Urban score, batch"][0] == "not measured"
    assert any(name.startswith("bce on urban-simulated: exit status 1") for name in rows)


@pytest.mark.slow
def test_the_quick_form_scores_and_times_and_lists_nothing_that_it_left_out(benchmark_rows):
    status, rows = benchmark_rows("--quick", "--length", "0.002")
    assert status == 0
    assert rows["Urban score, all, live"][0].endswith(" m")
    assert "Batch memory for each epoch, simulated" in rows
    assert any(name.endswith("over RTKLIB's, live with odometry") for name in rows)
    assert not any("frozen" in name or "fault" in name for name in rows)


@pytest.mark.slow
def test_the_latency_is_measured_through_the_node(benchmark_rows):
    pytest.importorskip("rclpy")
    status, rows = benchmark_rows("--sections", "latency", "--length", "0.04")
    assert status == 0
    case = "10 Hz receiver, IMU, corrections and odometry"
    assert rows[f"Sample in to pose out, {case}, simulated: 99th percentile"][0].endswith(" ms")
    assert rows[f"Whole node, {case}, simulated: share of one core"][0].endswith(" %")
    # However late the nodes find each other, the last 2.4 s have 50 poses a second.
    assert int(rows[case][0]) > 100
