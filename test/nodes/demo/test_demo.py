"""What scripts/demo runs once it has set up."""

import csv
import re
import signal
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from consumer import solved_live

from bce_ros.cli.main import main
from bce_ros.formats.solutions.writer import write_solution
from bce_ros.nodes.demo.comparison import NEAR_M, Comparison, table
from bce_ros.simulation.demo import write_demo_drive
from bce_ros.simulation.files import ODOMETRY_FILE

DEMO = [sys.executable, "-m", "bce_ros.nodes.demo"]
UNSENT = "satellites", "protection_m"  # no message has them for each fix


def rows(path):
    with path.open(newline="") as stream:
        return [
            {name: float(text or "nan") for name, text in row.items() if name not in UNSENT}
            for row in csv.DictReader(stream)
        ]


def descendants(pid):
    children = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):  # it has ended meanwhile
            if f"\nPPid:\t{pid}\n" in status.read_text():
                children.append(int(status.parent.name))
    return children + [each for child in children for each in descendants(child)]


def test_without_arguments_it_ranks_the_methods_and_leaves_a_report(graph, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demo = graph.run(DEMO)
    assert demo.wait() == 0, demo.output
    printed = demo.output[demo.output.index("Horizontal error") :]
    names, medians_m, near, tunnel = zip(
        *re.findall(r"^(\S.*?) +([\d.]+) m +(\d+) % +(.+)$", printed, re.MULTILINE), strict=True
    )
    assert "simulated" in printed
    assert names == ("least squares", "BCE", "BCE with odometry")
    assert float(medians_m[0]) > float(medians_m[1]) > float(medians_m[2]) > 0
    assert int(near[0]) < int(near[1]) < int(near[2])
    assert [each == "no fix" for each in tunnel] == [True, True, False]
    assert str(tmp_path / "bce-demo.html") in printed
    page = (tmp_path / "bce-demo.html").read_text()
    assert "simulated" in page
    assert "dead reckoning for 30 s" in page
    assert "The satellites contradict the odometry" in page


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_the_methods_does_not_depend_on_the_seed(seed, tmp_path):
    files, route = write_demo_drive(tmp_path, seed)
    errors_m = Comparison(files, tmp_path / ODOMETRY_FILE, route).errors_m()
    print(*table(errors_m), sep="\n")
    plain_m, alone_m, fused_m = errors_m.values()
    assert np.median(plain_m) > max(np.median(alone_m), np.median(fused_m))
    assert np.mean(plain_m < NEAR_M) < np.mean(alone_m < NEAR_M) < np.mean(fused_m < NEAR_M)


def test_the_output_holds_the_fixes_of_solve_live(graph, short_drive, tmp_path):
    received, expected = tmp_path / "received.csv", tmp_path / "expected.csv"
    demo = graph.run([*DEMO, *map(str, short_drive), "--rate", "0", "--output", str(received)])
    write_solution(expected, solved_live(short_drive))
    assert demo.wait() == 0, demo.output
    assert "20 of 20 epochs" in demo.output
    with received.open(newline="") as stream:
        assert {row[name] for row in csv.DictReader(stream) for name in UNSENT} <= {"nan", ""}
    for ours, theirs in zip(rows(received), rows(expected), strict=True):
        assert ours.pop("gps_tow") == theirs.pop("gps_tow")
        assert (ours.pop("lat_deg"), ours.pop("lon_deg")) == pytest.approx(
            (theirs.pop("lat_deg"), theirs.pop("lon_deg")), abs=2e-9
        )
        assert ours == pytest.approx(theirs, abs=2e-3, nan_ok=True)  # in the map's axes


def test_ctrl_c_stops_the_nodes_and_keeps_an_earlier_output(graph, short_drive, tmp_path):
    output = tmp_path / "out.csv"
    output.write_text("earlier")
    demo = graph.run([*DEMO, *map(str, short_drive), "--rate", "0.01", "--output", str(output)])
    graph.spin_until(lambda: "replaying" in demo.output)
    started = descendants(demo.process.pid)
    assert demo.interrupt() == 128 + signal.SIGINT
    assert len(started) >= 2
    assert not [pid for pid in started if Path(f"/proc/{pid}").exists()]
    assert "Traceback" not in demo.output
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(output, "earlier")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere.obs"], "nowhere.obs: no such file"),
        (["{obs}"], "simulated.obs"),
        (["{obs}", "{nav}", "--output", "{nav}"], "is also an input"),
        (["{obs}", "{nav}", "--output", "fixes.docx"], "unknown output format"),
        (["--rate", "-1"], "--rate"),
        (["--report", "{nav}"], "must end in .html"),
    ],
)
def test_bad_input_ends_in_one_line_and_a_failure(graph, short_drive, arguments, cause):
    obs, nav = short_drive
    demo = graph.run([*DEMO, *(text.format(obs=obs, nav=nav) for text in arguments)])
    assert demo.wait() != 0
    (line,) = demo.output.splitlines()
    assert cause in line


@pytest.mark.slow
def test_with_odometry_the_output_holds_the_fixes_and_headings_of_solve_live(
    graph, short_drive, tmp_path
):
    received, expected = tmp_path / "received.csv", tmp_path / "expected.csv"
    inputs = [*map(str, short_drive), "--odometry", str(short_drive[0].parents[1] / "odometry.csv")]
    demo = graph.run([*DEMO, *inputs, "--output", str(received)])
    assert main(["solve", *inputs, "--live", "-o", str(expected)]) == 0
    assert demo.wait() == 0, demo.output
    for ours, theirs in zip(rows(received), rows(expected), strict=True):
        for name in "lat_deg", "lon_deg":
            assert ours[name] == pytest.approx(theirs[name], abs=2e-9)
    assert ours["heading_deg"] == pytest.approx(theirs["heading_deg"], abs=0.5)
