import shutil
import subprocess
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from bce_ros.cli.main import main
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.solutions.reader import read_track
from bce_ros.gnss.frames import ecef_to_geodetic
from bce_ros.gnss.model import prepare, sight
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.simulation.demo import write_demo_drive
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.files import write_drive
from bce_ros.simulation.routes import built_in_route, recorded_route
from bce_ros.simulation.scenario import Scenario


def codes(**changes):
    epochs = Drive(Scenario(duration_s=5, **changes)).epochs()
    return np.concatenate([each.observations.code_m for each in epochs]).tolist()


def errors(scenario):
    """Return the ranges, and code and phase less the model, as (epochs, satellite ids) tables."""
    drive = Drive(scenario)
    navigation = Navigation(drive.records())
    ranges = prepare(list(drive.epochs()), navigation)
    seen = sight(ranges, drive.truth().position_m, navigation)
    tables = np.full((2, drive.epoch_count, 500), np.nan)
    for table, measured_m in zip(tables, (ranges.code_m, ranges.phase_m), strict=True):
        table[ranges.epoch, ranges.satellite] = measured_m - seen.range_m - seen.troposphere_m
    return ranges, *tables


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="needs RTKLIB's programs")
@pytest.mark.parametrize("systems", ["G", "R", "E", "C"])
def test_rtklib_recovers_position_and_velocity_under_an_open_sky(systems, tmp_path):
    drive = Drive(Scenario(route="hills", surroundings="open", systems=systems, duration_s=30))
    files, truth = write_drive(drive, tmp_path)
    options = "pos1-ionoopt=brdc pos1-tropopt=saas pos1-navsys=61 out-solformat=xyz out-outvel=on"
    (tmp_path / "options").write_text(options.replace(" ", "\n") + "\n")
    command = ["rnx2rtkp", "-k", tmp_path / "options", "-p", "0", *files]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = np.loadtxt(output.splitlines(), comments="%", usecols=(2, 3, 4, 15, 16, 17))
    true_m = read_track(truth).position_m
    assert np.median(np.linalg.norm(rows[:, :3] - true_m, axis=1)) < (12 if systems == "R" else 4)
    assert np.median(np.linalg.norm(rows[:, 3:] - np.gradient(true_m, axis=0), axis=1)) < 0.12


def test_the_demo_drive_reads_back_whole_and_says_that_it_is_simulated(tmp_path):
    files, truth = write_demo_drive(tmp_path)
    recording = read_recording(files)
    epochs, navigation = recording.load()
    assert len(read_track(truth)) == 130
    assert sum(len(each.observations) > 0 for each in epochs) == 130 - 30  # but for the tunnel
    assert len(prepare(epochs, navigation)) == sum(len(each.observations) for each in epochs)
    assert not recording.notes.warnings
    assert all("SIMULATED" in each.read_text() for each in files)


def test_the_seed_alone_decides_the_noise():
    assert codes(seed=1) == codes(seed=1) != codes(seed=2)


def test_a_low_grade_receiver_has_the_jitter_of_its_formula():
    ranges, code_m, phase_m = errors(
        Scenario(route="static", systems="G", receiver="low", duration_s=400)
    )
    cn0_hz = 10 ** (ranges.cn0_dbhz / 10)
    expected_m = 293 * np.sqrt(2 * 0.5 / (2 * cn0_hz) * (1 + 2 / (1e-3 * cn0_hz * 1.5)))
    steps_m = np.diff(code_m - phase_m, axis=0, prepend=np.nan)[ranges.epoch, ranges.satellite]
    assert np.nanmedian(abs(steps_m) / expected_m) == pytest.approx(0.6745 * np.sqrt(2), rel=0.05)


def test_reflections_lengthen_ranges_last_through_a_stop_and_return_on_the_next_lap():
    ranges, code_m, _ = errors(Scenario(surroundings="canyon", systems="GEC", duration_s=650))
    code_m -= np.nanpercentile(code_m, 25, axis=1, keepdims=True)
    assert np.nanpercentile(code_m, 95) > 15 > -np.nanpercentile(code_m, 1)
    weak = ranges.take(ranges.cn0_dbhz < 35)
    assert np.median(code_m[weak.epoch, weak.satellite]) > 5

    def likeness(lag_s, epochs):
        first, second = code_m[epochs], code_m[epochs + lag_s]
        both = np.isfinite(first + second)
        return np.corrcoef(first[both], second[both])[0, 1]

    stopped, moving = np.arange(53, 61), np.arange(8, 36)
    assert likeness(10, stopped) > 0.8
    assert likeness(576, moving) > likeness(10, moving) + 0.2


def test_most_slips_are_flagged_and_some_are_not():
    ranges, _, phase_m = errors(Scenario(route="static", duration_s=600))
    steps_m = np.diff(phase_m, axis=0)
    jumped = abs(steps_m - np.nanmedian(steps_m, axis=1, keepdims=True)) > 0.1
    flagged = np.zeros(phase_m.shape, dtype=bool)
    flagged[ranges.epoch, ranges.satellite] = ranges.slip
    assert jumped.sum() > 20
    assert 0.6 < flagged[1:][jumped].mean() < 1


def test_an_outage_empties_its_epochs_and_breaks_every_phase():
    scenario = Scenario(route="static", duration_s=6, outages=((2, 3),))
    tables = [each.observations for each in Drive(scenario).epochs()]
    assert [len(each) > 0 for each in tables] == [True, True, False, False, False, True]
    assert tables[5].slip.all()


def test_a_long_stream_brings_each_ephemeris_in_time_and_keeps_few():
    navigation, counts, kept = Navigation(), [], []
    for item in Drive(Scenario(route="static", rate_hz=1 / 900, duration_s=36_000)).stream():
        if isinstance(item, Epoch):
            navigation.forget_before(item.time_s)
            assert navigation.covers(item.observations.satellite, item.time_s).all()
            counts.append(len(item.observations))
            kept.append(len(navigation.records()))
        else:
            assert navigation.add(item)
    assert len(counts) == 40
    assert min(counts) >= 30
    assert max(kept) < 600


def test_synthetic_orbits_do_not_jump_between_ephemerides():
    drive = Drive(Scenario(route="static", systems="GRECJ", duration_s=7200))
    middle = replace(next(drive.epochs()), time_s=drive.start_s + 1500)
    records = drive.records()[1:]
    for satellite in middle.observations.satellite[::3]:
        own = [Navigation([each]) for each in records if each.satellite == satellite]
        found = [prepare([middle], each) for each in own]
        positions_m = np.vstack([each.position_m for each in found])
        assert len(positions_m) >= 2
        assert np.ptp(positions_m, axis=0).max() < 0.01


def test_a_stream_of_a_year_starts_at_once():
    stream = Drive(Scenario(route="static", rate_hz=10, duration_s=3e7)).stream()
    first, second = islice((each for each in stream if isinstance(each, Epoch)), 2)
    assert second.time_s - first.time_s == pytest.approx(0.1, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "climb_m"), [("city", 2), ("hills", 48), ("drone", 120), ("static", 0)]
)
def test_built_in_routes_climb_as_documented_and_stay_drivable_across_laps(name, climb_m):
    route, elapsed_s = built_in_route(name), np.arange(0, 1300, 0.25)
    acceleration = np.diff(route.velocity_mps(elapsed_s), axis=0) / 0.25
    assert np.linalg.norm(acceleration, axis=1).max() < 5
    assert np.ptp(ecef_to_geodetic(route.position_m(elapsed_s))[:, 2]) == pytest.approx(
        climb_m, abs=1
    )


@pytest.mark.parametrize(
    ("step_s", "jump_m", "tolerance_m"), [(0.1, 30, 0.1), (1, 0, 0.2), (5, 0, 1)]
)
def test_a_recorded_route_follows_its_track_but_not_its_jumps(step_s, jump_m, tolerance_m):
    elapsed_s = np.arange(0, 200, step_s)
    true_m = built_in_route("city").position_m(elapsed_s)
    track_m = true_m.copy()
    track_m[25::100] += jump_m
    route = recorded_route(1000 + elapsed_s, track_m, "track")
    assert np.linalg.norm(route.position_m(elapsed_s) - true_m, axis=1).max() < tolerance_m


def test_a_gap_of_hours_in_a_track_is_bridged():
    elapsed_s = np.append(np.arange(0, 5, 0.1), 9000 + np.arange(0, 5, 0.1))
    track_m = built_in_route("city").position_m(elapsed_s)
    route = recorded_route(elapsed_s, track_m, "track")
    assert route.position_m(elapsed_s) == pytest.approx(track_m, abs=0.1)
    assert np.linalg.norm(route.outline_m() - track_m[0], axis=1).max() < 3000


def test_the_papers_route_takes_its_week_from_the_real_orbits(data, tmp_path):
    route, orbits = (str(data / "morgantown" / name) for name in ("drive_2.xyz", "brdc.18n"))
    flags = ["--navigation", orbits, "--duration-s", "20", "--receiver", "low"]
    assert main(["simulate", route, "-o", str(tmp_path), *flags]) == 0
    truth = read_track(tmp_path / "truth.csv")
    assert divmod(truth.time_s[0], 604_800) == (2032, 499_424)
    assert truth.position_m[0] == pytest.approx([856513.29, -4843013.10, 4047939.82], abs=0.3)
    assert len(read_recording([tmp_path / "input"]).load()[0]) == 20


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("town", "town: no such file"),
        ("--rate-hz nan", "rate_hz must be"),
        ("--duration-s 0", "duration_s must be"),
        ("--duration-s 1e7", "lower the rate or the duration"),
        ("--systems GX", "systems must be"),
        ("--seed -1", "seed must be"),
        ("--outage 5 -1", "outages must be"),
        ("--outage 0 999", "no observations"),
        ("--navigation {0}/morgantown/brdc.18n --systems E", "no ephemerides of the systems E"),
        ("{0}/morgantown/drive_1.xyz --navigation {0}/orbits/brdc1820.10n", "no ephemerides for"),
        ("{0}/morgantown/drive_1.xyz --duration-s 9000", "not 9000 s"),
    ],
)
def test_a_bad_request_gets_one_line_and_writes_nothing(flags, cause, data, tmp_path, capsys):
    words = [word.format(data) for word in flags.split()]
    assert main(["simulate", *words, "-o", str(tmp_path / "out")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not any(path.is_file() for path in tmp_path.rglob("*"))
