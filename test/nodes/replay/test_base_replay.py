"""A recorded base station through `bce convert`, `bce compare` and the replay."""

import csv

import numpy as np
import pytest
from consumer import Consumer

from bce_ros import Quality, read_base, read_recording
from bce_ros.cli.inputs.base_station import BaseStationInput
from bce_ros.cli.main import main
from bce_ros.programs.runs import LiveRun
from bce_ros.settings import Settings


def bce(*arguments):
    assert main(list(map(str, arguments))) == 0


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    flags = "--surroundings", "open", "--duration-s", 8, "--base-distance-m", 500
    bce("simulate", "-o", folder, *flags)
    return folder, (folder / "base_position.txt").read_text().strip()


def live(rover, base, position=None):
    recording = read_recording([rover])
    inputs = [BaseStationInput(read_base([base], recording, position))]
    return list(LiveRun(recording, Settings(), inputs).fixes())


def assert_as_from_the_files(fixes, pair):
    folder, position = pair
    expected = live(folder / "input", folder / "base", position)
    assert expected[-1].quality is Quality.FIXED
    fixed = [[fix.quality is Quality.FIXED for fix in each] for each in (fixes, expected)]
    assert fixed[0] == fixed[1]
    apart_m = [a.position_m - b.position_m for a, b in zip(fixes, expected, strict=True)]
    assert np.abs(apart_m).max() < 0.003


def test_a_converted_bag_holds_the_base_station_with_its_position(pair, tmp_path):
    (folder, position), bag = pair, tmp_path / "pair.mcap"
    base = "--base", folder / "base", "--base-position", position
    bce("convert", folder / "input", *base, "-o", bag)
    assert_as_from_the_files(live(bag, bag), pair)


def test_compare_uses_the_base_station(pair, tmp_path):
    pytest.importorskip("matplotlib")
    folder, position = pair
    flags = "--base", folder / "base", "--base-position", position, "--methods", "huber"
    paths = "--reference", folder / "truth.csv", "-o", tmp_path / "out"
    bce("compare", folder / "input", *paths, *flags, "--prior-scales", 1)
    rows = csv.DictReader((tmp_path / "out" / "solution-huber.csv").read_text().splitlines())
    assert {row["quality"] for row in rows} == {"1"}


@pytest.mark.slow
def test_the_replay_sends_it_on_the_nodes_topic(graph, pair):
    (folder, position), consumer = pair, Consumer(graph)
    graph.start("bce_node", corrections="ntrip/rtcm")
    consumer.wait_for_node()
    given = {"input": folder / "input", "base": folder / "base", "base_position": position}
    player = graph.start("replay_node", rate=0, **given)
    graph.spin_until(lambda: not player.alive)
    assert player.wait() == 0, player.output
    assert_as_from_the_files(consumer.fixes(8), pair)
