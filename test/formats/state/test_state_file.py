"""The state file on a disk that fails, and under names that others use."""

import json
import math
from contextlib import closing
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bce_ros import Navigation, Odometry
from bce_ros.errors import BceError
from bce_ros.formats.state import document
from bce_ros.formats.state.document import DamagedStateError, ForeignStateError, State
from bce_ros.formats.state.file import StateFile
from bce_ros.gnss.memory import Claim, Estimated, Memory
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario

PLACE_M = 3783000.0, 899000.0, 5038000.0
WHEELS = Odometry(1.2e9, (3.0, 4.0, 0.0), (0.0, 0.0, 0.6, 0.8))
MEMORY = Memory(
    Claim(PLACE_M, 1.5, 3.0, 0.7, 0.02, odometry=WHEELS),
    {"scale error": Estimated((0.01,), (0.002,))},
    {"code": (3.0, 2.0)},
    {"code": {"odds": (0.1, 0.2)}},
)
STATE = State(1.2e9, 5 * 10**18, PLACE_M, MEMORY)
DATA = document.encode("a", STATE, [])


@pytest.fixture
def file(tmp_path):
    with closing(StateFile(str(tmp_path / "{robot}.json"), "a")) as opened:
        yield opened


def test_the_state_and_the_navigation_data_come_back_as_they_were(file):
    records = Navigation(Drive(Scenario(duration_s=1, systems="GREC")).records()).records()
    assert file.read() is None
    file.write(STATE, records)
    state, found = file.read()
    assert (state, Navigation(found).records()) == (STATE, records)
    assert sorted(each.name for each in file.path.parent.iterdir()) == ["a.json", "a.json.lock"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, len(DATA)), st.integers(0, len(DATA)), st.binary(max_size=4))
def test_no_damage_gives_another_state(first, length, inserted):
    try:
        found = document.decode("a", DATA[:first] + inserted + DATA[first + length :])
    except (DamagedStateError, ForeignStateError):
        return
    assert found == (STATE, [])


@pytest.mark.parametrize("data", [b"", DATA[:200], bytes(4096), DATA.replace(b"1.5", b"1.6")])
def test_a_damaged_file_is_kept_aside_and_replaced(file, data):
    file.path.write_bytes(data)
    with pytest.raises(
        DamagedStateError, match=r"a\.json: it is damaged.*kept as a\.json\.damaged"
    ):
        file.read()
    file.write(STATE, [])
    assert (file.read()[0], file.path.with_suffix(".json.damaged").read_bytes()) == (STATE, data)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"bce:\n  ros__parameters: {}\n", "it is not a state file"),
        (document.encode("b", STATE, []), "it is that of the robot 'b'"),
        (DATA.replace(b'"version": 1', b'"version": 2'), "it has version 2"),
    ],
)
def test_a_foreign_file_is_never_replaced(file, data, cause):
    file.path.write_bytes(data)
    for use in file.read, lambda: file.write(STATE, []):
        with pytest.raises(ForeignStateError, match=cause):
            use()
    assert file.path.read_bytes() == data


def test_a_file_that_an_editor_has_laid_out_anew_still_reads():
    text = json.dumps(json.loads(DATA), indent=2).replace("\n", "\r\n")
    assert document.decode("a", text.encode("utf-8-sig"))[0] == STATE


def test_a_failed_write_leaves_the_last_state(file):
    file.write(STATE, [])
    with pytest.raises(BceError, match=r"a\.json: cannot be written"):
        file.write(replace(STATE, gps_time_s=math.nan), [])
    assert file.read()[0] == STATE
    with pytest.raises(BceError, match="Not a directory"):
        StateFile(str(file.path / "below.json"), "a").write(STATE, [])


def test_a_second_node_of_the_same_name_gets_the_file_only_after_the_first(file):
    file.write(STATE, [])
    with closing(StateFile(str(file.path), "a")) as twin:
        for use in twin.read, lambda: twin.write(State(), []):
            with pytest.raises(BceError, match="another node is using it"):
                use()
        file.close()
        assert twin.read()[0] == STATE
