"""The installed replay and estimator nodes as two processes, with the test as their consumer."""

import gzip
import signal
from contextlib import ExitStack
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from consumer import KEEP_ALL, Consumer, solved_live
from rcl_interfaces.srv import GetParameters
from rig import assert_same_fixes, live_fixes
from rosgraph_msgs.msg import Clock

from bce_ros.evaluation.statistics import horizontal_errors, summarise
from bce_ros.formats.recording.playback import playback
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.rinex.writer import write_observations
from bce_ros.formats.ros.input_messages import gps_time_s, stamp_ns
from bce_ros.formats.solutions.reader import read_times, read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.ephemeris import SignalDelays
from bce_ros.gnss.observations import Epoch
from bce_ros.msg import Ephemerides, Observations
from bce_ros.nodes.qos import LATCHED

RTKLIB_SCORE_M = 22.25  # on hk-tst-2021-f9p: the mean of its median, 8.6 m, and 95 %, 35.9 m


def replay(graph, files, **parameters):
    """Replay at full speed into the smallest queue, and return the consumer once all is done."""
    consumer = Consumer(graph)
    graph.start("bce_node", queue_size=4, **parameters)
    consumer.wait_for_node()
    player = graph.start("replay_node", input=files, rate=0)
    graph.spin_until(lambda: not player.alive)
    assert player.wait() == 0, player.output
    return consumer


@pytest.fixture(scope="module")
def city(open_graph, data):
    """A real drive through a Hong Kong canyon, and what a subscriber received."""
    folder = data / "drives" / "hk-tst-2021-f9p"
    expected = solved_live([folder / "input"])
    with ExitStack() as stack:
        consumer = replay(open_graph(stack), [folder / "input"])
        fixes = consumer.fixes(len(expected))
    return SimpleNamespace(folder=folder, expected=expected, fixes=fixes, noise=consumer.noise)


def test_the_fixes_of_a_real_drive_have_half_the_error_of_rtklib(city):
    reference, times = read_track(city.folder / "truth.csv"), read_times(city.folder / "epochs.txt")
    summary = summarise(horizontal_errors(Track.from_fixes(city.fixes), reference, times))
    assert summary.solved >= 98
    assert summary.score < RTKLIB_SCORE_M / 2


def test_full_speed_loses_nothing_and_gives_the_fixes_of_solve_live(city):
    assert_same_fixes(city.fixes, city.expected)


def test_every_noise_model_is_a_set_of_proper_mixtures(city):
    assert len(city.noise) > 10
    for mixture in (mixture for model in city.noise for mixture in model.mixtures):
        size = len(mixture.observables)
        assert size == len(mixture.units) > 0
        assert all(condition.low < condition.high for condition in mixture.conditions)
        assert sum(component.weight for component in mixture.components) == pytest.approx(1)
        for component in mixture.components:
            assert component.weight >= 0
            assert len(component.mean) == size and np.isfinite(component.mean).all()
            assert np.linalg.eigvalsh(np.reshape(component.covariance, (size, size))).min() > 0


def test_the_noise_model_of_a_canyon_has_unbiased_direct_signals_and_longer_reflections(city):
    mixtures = [mixture for model in city.noise for mixture in model.mixtures]
    code = [mixture for mixture in mixtures if list(mixture.observables) == ["code"]]
    assert code and all(list(mixture.units) == ["m"] for mixture in code)
    assert all(any(part.mean[0] == 0 for part in mixture.components) for mixture in code)
    count, mean_m, variance_m2 = np.transpose(
        [
            (mixture.count * part.weight, part.mean[0], part.covariance[0])
            for mixture in code
            for part in mixture.components
        ]
    )
    assert np.average(mean_m, weights=count) > 0
    assert 0.1 < np.sqrt(variance_m2.min()) < 5 < np.sqrt(variance_m2.max())


@pytest.mark.slow
def test_ephemerides_within_a_log_take_effect_at_the_same_epoch_as_without_ros(
    graph, data, tmp_path
):
    log = tmp_path / "cold start.ubx"
    whole = gzip.decompress((data / "ubx/16dBatt_no_interference_coldstart.ubx.gz").read_bytes())
    log.write_bytes(whole[: len(whole) // 5])
    assert sum(isinstance(item, list) for item in playback(read_recording([log]))) >= 3
    expected = solved_live([log])
    assert_same_fixes(replay(graph, [log]).fixes(len(expected)), expected)


@pytest.mark.slow
def test_the_delays_of_the_newer_signals_reach_the_node(graph, data, tmp_path):
    log = tmp_path / "walk.ubx"
    whole = (data / "ubx/gnss_1730.ubx").read_bytes()
    log.write_bytes(whole[: len(whole) // 4])
    items = list(read_recording([log]).stream())
    expected = solved_live([log])
    without = live_fixes(item for item in items if not isinstance(item, SignalDelays))
    assert np.linalg.norm(expected[-1].position_m - without[-1].position_m) > 0.05
    assert_same_fixes(replay(graph, [log]).fixes(len(expected)), expected)


@pytest.mark.slow
def test_precise_products_join_the_estimators_own_navigation_files(graph, data, tmp_path):
    station = data / "drives" / "esbc-static-2020"
    items = read_recording([station / "input"]).stream()
    start = tmp_path / "start.obs"
    write_observations(start, islice((item for item in items if isinstance(item, Epoch)), 10))
    own, orbits = next(station.glob("input/*MN.rnx.gz")), next(station.glob("precise/*.SP3.gz"))
    expected = solved_live([start, own, orbits])
    broadcast = solved_live([start, own])
    assert np.linalg.norm(expected[-1].position_m - broadcast[-1].position_m) > 0.01

    consumer = replay(graph, [start, own, orbits], navigation_files=str(own))
    assert_same_fixes(consumer.fixes(len(expected)), expected)
    request = GetParameters.Request(names=["navigation_files"])
    value = graph.call(GetParameters, "bce/get_parameters", request).values[0]
    assert list(value.string_array_value) == [str(own), str(orbits)]


@pytest.mark.slow
def test_it_waits_for_the_estimator_even_if_others_subscribe(graph, short_drive):
    observations = graph.record(Observations, "gnss/observations", KEEP_ALL)
    player = graph.start("replay_node", input=short_drive, rate=0)
    graph.spin_until(lambda: graph.node.count_publishers("gnss/observations"))
    estimator = graph.start("bce_node")
    consumer = Consumer(graph)
    graph.spin_until(lambda: not player.alive)
    assert player.wait() == 0, player.output
    graph.spin_until(lambda: consumer.progress and consumer.progress[-1].fixes_published == 20)
    graph.spin_until(lambda: len(observations) == 20)
    assert estimator.interrupt() == 0


@pytest.mark.slow
def test_it_goes_on_with_an_estimator_that_restarts(graph, short_drive):
    consumer = Consumer(graph)
    first = graph.start("bce_node")
    graph.spin_until(lambda: consumer.progress)  # or the first fix that it hears may be the last
    player = graph.start("replay_node", input=short_drive, rate=5)
    consumer.fixes(1)
    first.interrupt()
    # Unheld, the replay may end before the new node has discovered this test's subscriptions.
    player.process.send_signal(signal.SIGSTOP)
    try:
        consumer.progress.clear()
        graph.start("bce_node")
        graph.spin_until(lambda: any(not each.fixes_published for each in consumer.progress))
    finally:
        player.process.send_signal(signal.SIGCONT)
    graph.spin_until(lambda: not player.alive)
    assert player.wait() == 0, player.output
    assert "has restarted" in player.output
    assert "replayed 20 epochs" in player.output
    last_s = solved_live(short_drive)[-1].time_s
    graph.spin_until(lambda: abs(consumer.fixes(1)[-1].time_s - last_s) < 0.01)


@pytest.mark.slow
def test_the_clock_follows_the_recording_between_its_epochs(graph, short_drive):
    ticks = graph.record(Clock, "/clock", KEEP_ALL)
    observations = graph.record(Observations, "gnss/observations", KEEP_ALL)
    player = graph.start("replay_node", input=short_drive, rate=10, clock=True, estimator="")
    graph.spin_until(lambda: not player.alive and len(observations) == 20)
    assert player.wait() == 0, player.output
    times_s = [epoch.time_s for epoch in read_recording(short_drive).load()[0]]
    stamps_ns = [stamp_ns(message.header.stamp) for message in observations]
    assert [gps_time_s(stamp) for stamp in stamps_ns] == pytest.approx(times_s, abs=1e-6)
    graph.spin_until(lambda: ticks and stamp_ns(ticks[-1].clock) == stamps_ns[-1])
    ticks_ns = [stamp_ns(tick.clock) for tick in ticks]
    assert ticks_ns == sorted(ticks_ns)
    assert set(ticks_ns) - set(stamps_ns)


def test_a_late_subscriber_gets_the_ephemerides_and_ctrl_c_ends_it_quietly(graph, short_drive):
    observations = graph.record(Observations, "gnss/observations")
    player = graph.start("replay_node", input=short_drive, rate=0.001, estimator="")
    graph.spin_until(lambda: observations)
    heard = graph.record(Ephemerides, "gnss/ephemerides", LATCHED)
    message = graph.spin_until(lambda: heard)[0]
    records = len(message.kepler) + len(message.state) + len(message.ionosphere)
    assert records == len(read_recording(short_drive).records)
    assert len(observations) == 1
    assert player.interrupt() == 0
    assert "Traceback" not in player.output


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({}, "input must name"),
        ({"input": "nowhere.obs"}, "nowhere.obs: no such file"),
        ({"input": __file__}, "test_replay.py: not a recognised format"),
        ({"input": "any.obs", "rate": -1}, "rate must be a number from 0"),
    ],
)
def test_bad_input_ends_in_one_line_and_a_failure(graph, parameters, cause):
    player = graph.start("replay_node", **parameters)
    assert player.wait() == 1
    (line,) = player.output.splitlines()
    assert line.startswith("replay_node: ") and cause in line
