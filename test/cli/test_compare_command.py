"""`bce compare` on a short simulated drive."""

import csv

import pytest

from bce_ros.cli.main import main

pytest.importorskip("matplotlib")


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    assert main(["simulate", "-o", str(folder), "--duration-s", "15", "--systems", "GE"]) == 0
    return folder


def compare(drive, output, *flags):
    paths = [drive / "input", "--reference", drive / "truth.csv", "-o", output]
    return main(["compare", *map(str, paths), *flags])


@pytest.mark.slow
def test_folder_holds_the_papers_figures_and_agrees_with_solve_and_evaluate(
    drive, tmp_path, capsys
):
    output = tmp_path / "results"
    flags = ["--methods", "dcs,bce-paper", "--prior-scales", "100"]
    assert compare(drive, output, *flags) == 0
    assert capsys.readouterr().out == (output / "tables.md").read_text()
    assert {path.stem for path in output.glob("*.png")} == {
        *("errors", "time", "sensitivity", "evolution-bce-paper", "residuals-bce-paper")
    }
    with (output / "trials.csv").open() as stream:
        trials = {(row["method"], float(row["prior_scale"])): row for row in csv.DictReader(stream)}
    assert set(trials) == {("dcs", 1), ("dcs", 100), ("bce-paper", 1), ("bce-paper", 100)}
    assert (trials["dcs", 1]["model"], trials["bce-paper", 1]["model"]) == ("differenced", "paper")

    solution = str(tmp_path / "dcs.csv")
    main(["solve", str(drive / "input"), "-o", solution, "--method", "dcs", "--prior-scale", "100"])
    main(["evaluate", solution, "--reference", str(drive / "truth.csv")])
    median_m = float(capsys.readouterr().out.splitlines()[-1].split("|")[4])
    assert float(trials["dcs", 100]["median"]) == pytest.approx(median_m, abs=0.006)


def test_one_prior_scale_skips_the_sensitivity_study(drive, tmp_path):
    assert compare(drive, tmp_path, "--methods", "l2", "--prior-scales", "1") == 0
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"tables.md", "trials.csv", "solution-l2.csv", "errors.png", "time.png"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--methods", "l2,ransac"], "not 'ransac'"),
        (["--prior-scales", "0"], "prior_scale must be"),
        (["--methods", "l2", "--max-sd-m", "0.1"], "no fix"),
    ],
)
def test_failure_is_one_line_and_leaves_no_folder(drive, tmp_path, capsys, flags, message):
    capsys.readouterr()
    assert compare(drive, tmp_path / "results", *flags) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("output", [".", "notes.txt"])
def test_existing_files_are_never_replaced(drive, tmp_path, output):
    (tmp_path / "notes.txt").write_text("mine")
    assert compare(drive, tmp_path / output) == 1
    assert (tmp_path / "notes.txt").read_text() == "mine"
