"""The benchmark's measurements and its table. No test here asserts a speed of ours."""

import math
import shutil
import sys

import pytest

from bce_ros.cli.main import main
from bce_ros.errors import BceError
from bce_ros.evaluation.benchmark.process import measure
from bce_ros.evaluation.benchmark.results import Target
from bce_ros.evaluation.benchmark.runs import RTKLIB, Bench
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


@pytest.mark.parametrize(("value", "met"), [(89, "NO"), (95, "yes"), (100, "NO"), (math.nan, "-")])
def test_a_target_is_met_only_by_a_measurement_in_its_range(value, met):
    assert Target("Inside", value, "%", 90, 99).cells()[3] == met


def test_a_process_is_charged_for_its_time_and_memory():
    script = "import time; block = b'x' * 200_000_000; time.sleep(0.4)"
    cost = measure([sys.executable, "-c", script], watch_memory=True)
    assert cost.wall_s > 0.4
    assert cost.peak_mb > 200
    assert sys.platform != "linux" or 200 < max(cost.resident_mb) < 300


def test_a_failed_process_is_reported_by_its_last_line():
    with pytest.raises(BceError, match=r"exit status 1: last$"):
        measure([sys.executable, "-c", r"raise SystemExit('first\nlast')"])


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="RTKLIB is not installed")
def test_rtklib_scores_what_the_target_quotes(data, tmp_path):
    drive = data / "drives" / "kamakura-2021-mosaic"
    scores = Bench([drive], tmp_path).scores([RTKLIB], [drive])
    assert scores[RTKLIB][0].score == pytest.approx(2.02, abs=0.01)


def test_chosen_sections_fill_their_rows_of_the_table(benchmark_rows):
    status, rows = benchmark_rows("--sections", "accuracy", "real-time", "--length", "0.002")
    assert status == 0
    assert rows["Epochs solved, worst drive, batch"][:3] == ["at least 98 %", "100.00 %", "yes"]
    assert rows["Urban score, live"][1].endswith(" m")
    assert rows["Live at 10 Hz, 30 satellites, simulated: 99th-percentile epoch"][1].endswith("ms")
    assert not any(name.startswith("Memory") for name in rows)


def test_a_pair_is_scored_with_its_base(benchmark_rows, tmp_path):
    scenario = Scenario(duration_s=8, surroundings="open", base_distance_m=100)
    write_drive(Drive(scenario), tmp_path / "nagoya-static-mosaic")
    status, rows = benchmark_rows("--sections", "base")
    assert status == 0
    assert rows["With a base, nagoya-static-mosaic, live"][:3] == [
        "at most 0.02 m",
        "0.00 m",
        "yes",
    ]
    assert rows["With a base: fixed but wrong, worst pair"][1:3] == ["0.00 %", "yes"]


def test_a_drive_that_fails_is_named_and_meets_no_target(benchmark_rows, tmp_path):
    (tmp_path / "urban-simulated" / "input" / "simulated.nav").unlink()
    status, rows = benchmark_rows("--sections", "accuracy")
    assert status == 1
    assert rows["Urban score, batch"][1:3] == ["not measured", "-"]
    assert any(name.startswith("bce on urban-simulated: exit status 1") for name in rows)


def test_the_quick_form_scores_and_times_and_lists_nothing_that_it_left_out(benchmark_rows):
    status, rows = benchmark_rows("--quick", "--length", "0.002")
    assert status == 0
    assert rows["Urban score, all, live"][1].endswith(" m")
    assert "Batch memory for each epoch, simulated" in rows
    assert any(name.endswith("over RTKLIB's, live with odometry") for name in rows)
    assert not any("frozen" in name or "fault" in name for name in rows)


def test_the_latency_is_measured_through_the_node(benchmark_rows):
    pytest.importorskip("rclpy")
    status, rows = benchmark_rows("--sections", "latency", "--length", "0.02")
    assert status == 0
    figure = "Odometry in to pose out, receiver at 10 Hz, simulated: 99th percentile"
    assert rows[figure][1].endswith(" ms")
    # However late the nodes find each other, the last 2.4 s of odometry at 50 Hz have their poses.
    assert int(rows["10.00"][0]) > 100
