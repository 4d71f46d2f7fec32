"""The replay of both sensors, against `bce solve --live`."""

import numpy as np
from consumer import Consumer

from bce_ros import read_imu, read_odometry, read_recording
from bce_ros.cli.inputs.imu import ImuInput
from bce_ros.cli.inputs.odometry import OdometryInput
from bce_ros.programs.runs import LiveRun
from bce_ros.settings import Settings
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.files import write_drive
from bce_ros.simulation.scenario import Scenario


def test_a_replay_with_odometry_and_an_imu_gives_the_fixes_of_live(graph, tmp_path):
    files, _ = write_drive(Drive(Scenario(duration_s=8, systems="GE", imu_rate_hz=32)), tmp_path)
    odometry, imu = tmp_path / "odometry.csv", tmp_path / "imu.csv.gz"
    inputs = [OdometryInput(read_odometry(odometry)), ImuInput(read_imu(imu))]
    expected = list(LiveRun(read_recording(files), Settings(imu_mounting="given"), inputs).fixes())
    assert np.isfinite(expected[-1].roll_deg)

    consumer = Consumer(graph)
    graph.start("bce_node", odometry="wheels", imu="mems", imu_mounting="given")
    consumer.wait_for_node()
    player = graph.start("replay_node", input=files, odometry=odometry, imu=imu, rate=0)
    graph.spin_until(lambda: not player.alive)
    assert player.wait() == 0, player.output
    assert "8 epochs and 71 odometry samples and 225 imu samples" in player.output
    received = consumer.fixes(len(expected))
    apart_m = [a.position_m - b.position_m for a, b in zip(received, expected, strict=True)]
    assert np.abs(apart_m).max() < 1e-5
