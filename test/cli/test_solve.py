"""`bce solve` and `bce evaluate` as a user runs them, on a short simulated drive."""

import base64
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from bce_ros.cli.main import COMMANDS, main
from bce_ros.estimation.live.window import SlidingWindow
from bce_ros.formats.ros.geometry import triple_of
from bce_ros.formats.solutions.reader import read_track
from bce_ros.gnss.frames import ecef_to_geodetic
from bce_ros.programs.process import THREAD_VARIABLES
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.files import write_drive
from bce_ros.simulation.scenario import Scenario

EPOCHS = 20
BCE = [sys.executable, "-m", "bce_ros.cli"]
MODES = pytest.mark.parametrize("mode", [[], ["--live"]], ids=["batch", "live"])


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    write_drive(Drive(Scenario(duration_s=EPOCHS, surroundings="suburban")), folder)
    return folder


@pytest.fixture
def drive(simulated, tmp_path):
    """A copy that a test may damage, with an earlier output in it."""
    shutil.copytree(simulated, tmp_path, dirs_exist_ok=True)
    (tmp_path / "out.csv").write_text("earlier")
    return tmp_path


@pytest.fixture
def bce(drive, monkeypatch, capsys):
    def run(*arguments):
        with monkeypatch.context() as patch:
            patch.chdir(drive)
            patch.setenv("OMP_NUM_THREADS", "1")
            return main(arguments), *capsys.readouterr()

    return run


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name == "src"]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(bce, capsys, command):
    with pytest.raises(SystemExit, match="0"):
        bce(command, "--help")
    assert capsys.readouterr().out.startswith(f"usage: bce {command} ")


@MODES
def test_the_solution_follows_the_route_and_the_summary_counts_it(bce, drive, mode):
    status, out, err = bce("solve", "input/simulated.nav", "-o", "out.csv", "input", *mode)
    track, truth = read_track(drive / "out.csv"), read_track(drive / "truth.csv")
    assert (status, out) == (0, "")
    assert f"{len(track)} of {EPOCHS} epochs" in err
    assert "\r" not in err  # no progress bar without a terminal
    assert np.linalg.norm(track.position_m[-1] - truth.position_m[-1]) < 30


def test_a_live_fix_does_not_depend_on_later_epochs(bce, drive):
    whole = bce("solve", "input", "--live", "-o", "-")[1]
    observations = drive / "input" / "simulated.obs"
    observations.write_bytes(observations.read_bytes()[: observations.stat().st_size * 3 // 4])
    _, part, err = bce("solve", "input", "--live", "-o", "-")
    assert 5 < part.count("\n") < whole.count("\n")
    assert whole.startswith(part)
    assert "Warning:" in err
    assert "simulated.obs" in err


def test_a_bag_holds_the_fixes(bce, drive):
    from rosbags.highlevel import AnyReader

    assert bce("solve", "input", "-o", "out.mcap")[0] == 0
    with AnyReader([drive / "out.mcap"]) as bag:
        assert bag.topics["/bce/fix"].msgcount == EPOCHS


@MODES
@pytest.mark.parametrize("output", ["out.csv", "out.mcap"])
def test_a_run_without_a_fix_says_why_and_changes_nothing(bce, drive, mode, output):
    before = contents(drive)
    status, _, err = bce("solve", "input", "-o", output, "--max-sd-m", "0.1", *mode)
    assert (status, err.count("\n")) == (1, 1)
    assert "position too uncertain" in err
    assert contents(drive) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("input missing\nfile.obs -o out.csv", "missing\\nfile.obs"),
        ("input -o input/simulated.obs", "unknown output format"),
        ("input -o truth.csv --reference ./truth.csv", "truth.csv: is also an input"),
        ("input -o input/orbits.pos", "orbits.pos: is also an input"),
        ("input -o nowhere/out.csv", "folder does not exist"),
        ("input -o out.tum --datum 52,13", "datum must be auto or"),
        ("input -o out.csv --report nowhere/report.html", "folder does not exist"),
        ("input -o out.csv --report input/simulated.obs", "must end in .html"),
        ("input -o out.csv --reference input/simulated.obs", "simulated.obs"),
        ("input -o out.csv --method best", "method must be one of bce, "),
        ("input -o out.csv --params-file missing.yaml", "missing.yaml: No such file"),
    ],
)
def test_a_mistake_is_one_line_before_any_solving(bce, drive, monkeypatch, arguments, message):
    monkeypatch.delattr(SlidingWindow, "update")
    (drive / "input" / "simulated.nav").rename(drive / "input" / "orbits.pos")
    before = contents(drive)
    status, _, err = bce("solve", "--live", *arguments.split(" "))
    assert (status, err.count("\n")) == (1, 1)
    assert message in err
    assert contents(drive) == before


def test_a_report_without_matplotlib_is_refused_before_any_work(bce, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, err = bce("solve", "missing.obs", "-o", "out.csv", "--report", "report.html")
    assert (status, err.count("\n")) == (1, 1)
    assert "pip install matplotlib" in err


@pytest.mark.parametrize(
    "options", [["--reference", "truth.csv"], ["--live", "--method", "l2"]], ids=["bce", "l2"]
)
def test_the_report_is_self_contained_and_shows_names_as_text(bce, drive, options):
    pytest.importorskip("matplotlib")
    name = "<script>$title&amp;.obs"
    (drive / "input" / "simulated.obs").rename(drive / "input" / name)
    assert bce("solve", "input", "-o", "out.csv", "--report", "report.html", *options)[0] == 0
    page = Page(drive / "report.html")
    assert name in page.text
    assert ("median error" in page.text) == ("--reference" in options)
    assert not page.tags & {"script", "link"}
    assert len(page.sources) == 4
    for source in page.sources:
        svg = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"), validate=True)
        assert ElementTree.fromstring(svg).find(".//{*}path") is not None


@pytest.mark.parametrize("name", ["out.tum", "out.mcap"])
def test_the_map_is_the_parameter_files_and_a_flag_overrides_it(bce, drive, name):
    true_m = read_track(drive / "truth.csv").position_m[0]
    lat_deg, lon_deg = np.degrees(ecef_to_geodetic(true_m)[:2])
    map_ = f"datum: [{lat_deg - 0.01}, {lon_deg}, 0.0], map_projection: mgrs"
    (drive / "site.yaml").write_text(f"/**: {{ros__parameters: {{{map_}}}}}")
    options = "--params-file", "site.yaml", "--map-projection", "enu", "--method", "l2"
    assert bce("solve", "input", "-o", name, *options)[0] == 0
    if name == "out.tum":
        place_m = np.loadtxt(drive / name)[0, 1:3]
    else:
        with AnyReader([drive / name]) as bag:
            topic, _, data = next(bag.messages(bag.topics["/bce/pose"].connections))
            place_m = triple_of(bag.deserialize(data, topic.msgtype).pose.pose.position)[:2]
    assert place_m == pytest.approx((0, 1112), abs=20)
    assert f"| {EPOCHS} |" in re.sub(
        " +", " ", bce("evaluate", name, "--reference", "truth.csv")[1]
    )


def test_evaluate_prints_a_row_for_each_solution(bce, drive):
    header = "gps_week,gps_tow,lat_deg,lon_deg,sd_east_m,sd_north_m,cov_east_north_m2\n"
    (drive / "a.csv").write_text(header + "2000,1,0,0.0001,10,10,0\n")  # 11.13 m east
    (drive / "b.xyz").write_text("1 6378137 3 4\n2 6378137 3 4\n")
    (drive / "point.xyz").write_text("0 6378137 0 0\n")
    pytest.importorskip("matplotlib")
    plot = ["--plot", "errors.png"]
    status, out, _ = bce("evaluate", "a.csv", "b.xyz", "--reference", "point.xyz", *plot)
    assert status == 0
    assert [line.replace("|", "").split()[:10] for line in out.splitlines()[2:]] == [
        ["a.csv", "1", "100.00", "11.13", "0.00", "11.13", "11.13", "11.13", "100.00", "24.48"],
        ["b.xyz", "2", "100.00", "5.00", "0.00", "5.00", "5.00", "5.00", "-", "-"],
    ]
    assert (drive / "errors.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_the_earlier_output_and_no_traceback(
    bce, drive, monkeypatch, number
):
    monkeypatch.setattr(SlidingWindow, "update", lambda *_: signal.raise_signal(number))
    before, handler = contents(drive), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        status = bce("solve", "input", "--live", "-o", "out.csv")[0]
    except SystemExit as stop:
        status = stop.code
    finally:
        signal.signal(signal.SIGINT, handler)
    assert status == 128 + number
    assert contents(drive) == before


def test_a_closed_pipe_ends_the_command_quietly(drive):
    read_end, write_end = os.pipe()
    os.close(read_end)
    command = [*BCE, "evaluate", drive / "truth.csv", "--reference", drive / "truth.csv"]
    done = subprocess.run(command, stdout=write_end, stderr=subprocess.PIPE, check=False)
    os.close(write_end)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(
    ("flags", "bar"), [(["--live"], r"Solving \["), ([], r"Solving \d+ epochs \[")]
)
def test_a_terminal_gets_a_progress_bar(drive, flags, bar):
    screen, terminal = pty.openpty()
    command = [*BCE, "solve", drive / "input", *flags, "-o", drive / "out.csv"]
    subprocess.run(command, stderr=terminal, check=True)
    shown = os.read(screen, 4000).decode()
    os.close(terminal)
    os.close(screen)
    assert re.search(rf"\r{bar}[#-]+\] +\d+ %", shown)


@pytest.mark.parametrize(("chosen", "expected"), [({}, "1"), ({"OMP_NUM_THREADS": "2"}, "None")])
def test_solving_limits_blas_in_time_and_loads_no_slow_library(drive, chosen, expected):
    script = """if True:
        import os, sys
        from bce_ros.cli.main import main
        early = "numpy" in sys.modules
        main(sys.argv[1:])
        slow = {"sklearn", "scipy", "matplotlib", "georinex", "rosbags", "yaml"} & set(sys.modules)
        print(early, os.environ.get("OPENBLAS_NUM_THREADS"), *slow)
    """
    environment = {name: os.environ[name] for name in os.environ.keys() - set(THREAD_VARIABLES)}
    command = [sys.executable, "-c", script, "solve", drive / "input", "-o", drive / "out.csv"]
    done = subprocess.run(command, env=environment | chosen, capture_output=True, check=True)
    assert done.stdout.decode().split() == ["False", expected]
