"""The sensors' faults in the summary of a run."""

from types import SimpleNamespace

from bce_ros import Outcome, Status
from bce_ros.formats.notes import Notes
from bce_ros.programs.tally import MOST_FAULTS, Tally


def faults(tally):
    return [text for heading, text in tally.facts(Notes()) if heading == "Fault"]


def test_live_names_the_faults_that_lasted_with_their_latest_numbers():
    tally = Tally()
    for k in range(200):
        found = ["rates in degrees", *[f"{k / 100 - 1} s late"] * (k >= 50), *["a gap"] * (k == 7)]
        tally.note_status(Status(outcome=Outcome.FIX, faults=tuple(found)))
    assert faults(tally) == ["rates in degrees", "0.99 s late (at 150 epochs)"]


def test_ever_new_faults_take_bounded_memory_and_do_not_crowd_out_a_lasting_one():
    tally = Tally()
    for k in range(500):
        tally.note_status(Status(faults=("x" * k + "y", "dead") if k > 99 else ("x" * k + "y",)))
    assert len(tally.faults) == MOST_FAULTS
    assert faults(tally) == ["dead (at 400 epochs)"]


def test_batch_names_every_fault():
    tally, usual = Tally(), {"useless": {}, "disagreement_m": 0.0, "fixes": []}
    tally.note_solution(SimpleNamespace(outcomes={Outcome.FIX: 9}, faults=("a", "b"), **usual))
    assert faults(tally) == ["a", "b"]
