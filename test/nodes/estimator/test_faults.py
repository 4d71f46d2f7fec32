"""Faults in a simulated drive, over DDS. The node must stay up, publish no NaN and no wrong
confident fix, say what is wrong, and recover by itself."""

import math
import re
import signal
from dataclasses import replace

import numpy as np
import pytest
from rclpy.serialization import serialize_message
from rig import Rig, SimulatedDrive, shared_rig
from rosgraph_msgs.msg import Clock

from bce_ros.formats.ros.input_messages import stamp_message, stamp_ns, unix_ns
from bce_ros.gnss.ephemeris import KeplerEphemeris, Klobuchar
from bce_ros.gnss.observations import Observations
from bce_ros.nodes.message_factory import make
from bce_ros.nodes.qos import STREAM
from bce_ros.simulation.hard_cases import drifting_codes

WEEK_S = 604800
L1_WAVELENGTH_M = 0.190293672798
ONSET, END, LAST = 12, 20, 30  # epochs: a fault lasts from ONSET to END


@pytest.fixture(scope="module")
def drive():
    return SimulatedDrive(duration_s=100)


@pytest.fixture(scope="module")
def running(open_graph, drive):
    with shared_rig(open_graph, drive.records) as rig:
        yield rig


@pytest.fixture
def rig(running):
    running.forget()
    return running


def assert_recovers(rig, drive, epochs):
    """Send the epochs, and check all that the node has published."""
    rig.send(epochs)
    fixes = rig.fixes()
    drive.assert_honest(fixes)
    assert [round(fix.time_s) for fix in fixes[-3:]] == [epoch.time_s for epoch in epochs[-3:]]
    assert drive.errors_m(fixes[-3:]).max() < 10
    for topic, heard in rig.heard.items():
        assert not re.search(r"\bnan\b", repr(heard)), topic
    values = [value for status in rig.statuses for value in status.values]
    assert not [value.value for value in values if value.key == "last_error" and value.value]


def with_fault(drive, spoil):
    epochs = drive.epochs
    return [*epochs[:ONSET], *map(spoil, epochs[ONSET:END]), *epochs[END:LAST]]


def changed(epoch, **columns):
    return replace(epoch, observations=replace(epoch.observations, **columns))


def only(epoch, rows):
    return replace(epoch, observations=epoch.observations.take(rows))


def strongest_gps(drive, count):
    table = drive.epochs[0].observations
    return table.satellite[np.argsort(np.where(table.satellite < 100, -table.cn0_dbhz, 0))[:count]]


def a_kilometre_off(epoch, satellite):
    table = epoch.observations
    error_m = 1000.0 * (table.satellite == satellite)
    phase_cycles = table.phase_cycles + error_m / L1_WAVELENGTH_M
    return changed(epoch, code_m=table.code_m + error_m, phase_cycles=phase_cycles)


def no_fixes(rig):
    return [fix for fix in rig.heard["fix"] if fix.status.status == fix.status.STATUS_NO_FIX]


@pytest.mark.parametrize("value", [math.nan, 0.0, -math.inf, 1e300, 3e7])
def test_absurd_values_in_any_field(rig, drive, value):
    fields = iter(["phase_cycles", "doppler_hz", "cn0_dbhz", "code_sd_m", "code_m"])

    def spoil(epoch):
        """One field at a time for every third signal, and then everything."""
        name, table = next(fields, None), epoch.observations
        rows = np.arange(len(table)) % (3 if name else 1) == 0
        names = [name] if name else ["code_m", "phase_cycles", "doppler_hz", "cn0_dbhz"]
        return changed(epoch, **{n: np.where(rows, value, getattr(table, n)) for n in names})

    assert_recovers(rig, drive, with_fault(drive, spoil))


def test_absurd_satellites_and_signals(rig, drive):
    rig.send(drive.epochs[:ONSET])
    spoilt = [rig.message(epoch) for epoch in drive.epochs[ONSET:END]]
    for message in spoilt:
        first, second, third, fourth = message.signals[:4]
        first.satellite.system, second.satellite.number = 200, 255
        third.band, third.attribute, third.glonass_channel = 255, 0, 127
        fourth.satellite.number = 0
        message.signals += message.signals[4:8]
    rig.send_messages(spoilt)
    assert_recovers(rig, drive, drive.epochs[END:LAST])


def test_duplicate_and_reordered_epochs_are_ignored(rig, drive):
    order = [*range(ONSET), 11, 11, 11, 13, 12, 14, 14, 17, 15, 16, *range(18, LAST)]
    rejected = int(rig.values()["epochs_rejected"])
    rig.send(drive.epochs[index] for index in order[:-3])
    rig.said("duplicate or out of order")
    assert_recovers(rig, drive, [drive.epochs[index] for index in order[-3:]])
    assert (np.diff([fix.time_s for fix in rig.fixes()]) > 0.5).all()
    assert int(rig.values()["epochs_rejected"]) == rejected + 7


def test_empty_epochs(rig, drive):
    rig.send(with_fault(drive, lambda epoch: only(epoch, slice(0)))[:END])
    rig.said("no usable observations")
    assert no_fixes(rig)
    assert_recovers(rig, drive, drive.epochs[END:LAST])


@pytest.mark.parametrize(
    ("clock", "summary"),
    [
        pytest.param(lambda time_s: time_s % WEEK_S, "invalid time", id="week 0"),
        pytest.param(lambda time_s: math.nan, "invalid time", id="NaN"),
        pytest.param(lambda time_s: time_s - 1024 * WEEK_S, "no fix", id="1024 weeks back"),
        pytest.param(lambda time_s: time_s + 1024 * WEEK_S, "no fix", id="1024 weeks on"),
    ],
)
def test_a_wrong_week_gives_no_fix_while_it_lasts(rig, drive, clock, summary):
    epochs = with_fault(drive, lambda epoch: replace(epoch, time_s=clock(epoch.time_s)))
    rig.send(epochs[:ONSET])
    assert rig.send(epochs[ONSET:END]) == []
    rig.said(summary)
    assert_recovers(rig, drive, epochs[END:])


def test_the_end_of_a_week_goes_unnoticed(graph):
    drive = SimulatedDrive(duration_s=LAST, start_s=2314 * WEEK_S - END)
    rig = Rig(graph).start()
    rig.send_records(drive.records)
    rig.send(drive.epochs[:ONSET])
    assert len(rig.send(drive.epochs[ONSET:-3])) == LAST - ONSET - 3
    assert_recovers(rig, drive, drive.epochs[-3:])
    assert rig.values()["restarts"] == "0"


def test_time_going_backwards_starts_afresh(rig, drive):
    restarts = int(rig.values()["restarts"])
    rig.send(drive.epochs[END:LAST])
    assert int(rig.values()["restarts"]) == restarts
    assert_recovers(rig, drive, drive.epochs[:ONSET])
    assert int(rig.values()["restarts"]) == restarts + 1


@pytest.mark.slow
def test_a_looping_bag_gives_the_same_fixes_on_every_lap(graph, drive):
    clock = graph.node.create_publisher(Clock, "/clock", STREAM)
    rig = Rig(graph).start(use_sim_time=True)
    rig.said("no observations")  # though the clock has never ticked
    rig.send_records(drive.records)
    laps = []
    for _ in range(2):
        fixes = []
        for epoch in (drive.epochs[0], drive.epochs[4]):
            tick = Clock(clock=stamp_message(make, unix_ns(epoch.time_s)))

            def heard(tick=tick):
                clock.publish(tick)  # the node's subscription is best effort
                return rig.heard_stamp() == tick.clock

            rig.until(heard)
            message = rig.message(epoch)
            message.header.stamp = stamp_message(make, 0)
            fixes += rig.send_messages([message])
        laps.append([fix.position_m.tolist() for fix in fixes])
        assert stamp_ns(rig.heard["velocity"][-1].header.stamp) == unix_ns(epoch.time_s)
    assert laps[0] == laps[1] != []


def test_an_outage_of_a_minute(rig, drive):
    rig.send(drive.epochs[:ONSET])
    known = len(no_fixes(rig))
    status = rig.said("no observations for")
    assert status.level == status.ERROR
    rig.until(lambda: len(no_fixes(rig)) > known)
    assert_recovers(rig, drive, drive.epochs[ONSET + 60 : LAST + 60])


def test_fewer_than_four_satellites_for_a_minute(rig, drive):
    before = rig.send(drive.epochs[:ONSET])
    during = rig.send(only(epoch, slice(3)) for epoch in drive.epochs[ONSET : ONSET + 60])
    assert all(fix.covariance_m2.trace() > before[-1].covariance_m2.trace() for fix in during[5:])
    status = rig.said("too few satellites")
    assert status.level == status.WARN
    assert_recovers(rig, drive, drive.epochs[ONSET + 60 : LAST + 60])


def test_fewer_than_four_satellites_from_the_start(rig, drive):
    assert rig.send(only(epoch, slice(3)) for epoch in drive.epochs[:ONSET]) == []
    rig.said("too few satellites")
    assert_recovers(rig, drive, drive.epochs[ONSET:LAST])


def test_a_singular_window(graph, drive):
    """Six satellites in one place: enough of them, and no geometry."""
    (model,) = strongest_gps(drive, 1)
    clones = np.array([n for n in range(1, 33) if n not in drive.satellites][:6])
    records = [r for r in drive.records if getattr(r, "satellite", None) not in clones]
    orbits = [r for r in records if isinstance(r, KeplerEphemeris) and r.satellite == model]

    def cloned(epoch):
        row = epoch.observations.take(epoch.observations.satellite == model)
        table = Observations.concatenate([row] * len(clones))
        return replace(epoch, observations=replace(table, satellite=clones))

    rig = Rig(graph).start()
    rig.send_records(records + [replace(r, satellite=int(n)) for r in orbits for n in clones])
    assert rig.send(map(cloned, drive.epochs[:ONSET])) == []
    assert rig.values()["without_ephemeris"] == ""
    assert_recovers(rig, drive, drive.epochs[ONSET:LAST])


def test_stale_unhealthy_and_absurd_ephemerides_are_not_used(graph, drive):
    orbits = [record for record in drive.records if not isinstance(record, Klobuchar)]
    stale = [replace(record, toe_s=record.toe_s - 86400) for record in orbits]
    absurd = [replace(r, eccentricity=math.nan) for r in orbits if isinstance(r, KeplerEphemeris)]
    # The next upload, with its own reference time, is healthy again.
    unhealthy = [replace(record, toe_s=record.toe_s - 1500, health=63) for record in orbits]
    rig = Rig(graph).start()
    for index, records in enumerate([stale, absurd, unhealthy]):
        rig.send_records(records)
        epoch = drive.epochs[index]
        assert rig.send([epoch]) == []
        rig.values()
        rig.said(f"no ephemeris for {len(epoch.observations)} satellites")
    rig.send_records(drive.records)
    assert_recovers(rig, drive, drive.epochs[3:END])


@pytest.mark.parametrize("onset", [0, ONSET])
def test_one_satellite_a_kilometre_off(rig, drive, onset):
    (worst,) = strongest_gps(drive, 1)
    spoilt = [a_kilometre_off(epoch, worst) for epoch in drive.epochs[onset:LAST]]
    assert_recovers(rig, drive, [*drive.epochs[:onset], *spoilt])
    assert drive.errors_m(rig.fixes()).max() < 20
    assert float(rig.values()["reflected_share"]) > 0
    rig.said("% reflected")


@pytest.mark.parametrize("count", [4, 5])
def test_no_first_fix_from_too_few_satellites_to_outvote_a_wrong_one(rig, drive, count):
    few = strongest_gps(drive, count)
    epochs = [only(e, np.isin(e.observations.satellite, few)) for e in drive.epochs[:ONSET]]
    assert rig.send(a_kilometre_off(epoch, few[0]) for epoch in epochs) == []
    assert_recovers(rig, drive, drive.epochs[ONSET:LAST])


def test_input_that_is_too_fast_is_dropped_and_counted_and_the_newest_is_solved(rig, drive):
    rig.send(drive.epochs[:ONSET])
    dropped = int(rig.values()["epochs_dropped"])
    burst = drive.epochs[ONSET:-3]
    # Stopping the node makes it the slower of the two, however busy the machine is.
    rig.process.process.send_signal(signal.SIGSTOP)
    try:
        for epoch in burst:
            rig.publish(rig.message(epoch))
    finally:
        rig.process.process.send_signal(signal.SIGCONT)
    rig.send([])
    rig.said("falling behind")
    fixes = [fix for fix in rig.fixes() if fix.time_s > burst[0].time_s - 0.5]
    dropped = int(rig.values()["epochs_dropped"]) - dropped
    assert len(burst) / 2 < dropped <= len(burst) - len(fixes)
    assert round(fixes[-1].time_s) == burst[-1].time_s
    assert_recovers(rig, drive, drive.epochs[-3:])


def test_a_message_cut_short_is_reported(graph, drive):
    rig = Rig(graph).start()
    rig.send_records(drive.records)
    rig.send_messages([serialize_message(rig.message(drive.epochs[0]))[:100]])
    rig.said("cannot read an epoch")
    assert rig.send(drive.epochs[1:ONSET])


@pytest.mark.slow
def test_a_node_that_starts_late_or_restarts_gets_the_ephemerides(graph, drive):
    rig = Rig(graph)
    rig.publish_records(drive.records)
    for epochs, ending in [
        (drive.epochs[:ONSET], signal.SIGTERM),
        (drive.epochs[END:LAST], signal.SIGINT),
    ]:
        rig.start()
        rig.until(lambda: rig.progress.ephemerides_received)
        assert_recovers(rig, drive, epochs)
        if ending == signal.SIGINT:  # Ctrl-C finds it busy
            for epoch in drive.epochs[LAST : LAST + 10]:
                rig.publish(rig.message(epoch))
        rig.process.process.send_signal(ending)
        assert rig.process.wait() == 0
        assert "Traceback" not in rig.process.output
        graph.spin_until(lambda: not rig.observations.get_subscription_count())


def test_codes_that_drift_from_their_phases_are_reported(graph):
    case = drifting_codes(seed=1)
    rig = Rig(graph).start()
    rig.send_records(case.drive.records())
    rig.send(case.epochs[:100])
    rig.said("m from the phases")
    assert float(rig.values()["disagreement_m"]) == pytest.approx(0.3 * 69, abs=3)
