"""GnssLogger files: real ones against their references, and typed ones against Android's own."""

from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rinex_samples import plain, read, save
from scipy.interpolate import CubicSpline

from bce_ros.errors import InputError
from bce_ros.formats.recording.reader import read_recording
from bce_ros.gnss.frames import geodetic_to_ecef
from bce_ros.gnss.observations import UNKNOWN_CHANNEL
from bce_ros.gnss.satellites import satellite_name
from bce_ros.programs.runs import BatchRun
from bce_ros.settings import Settings

LOG_2016, PIXEL = "android/pseudoranges_log_2016_08_22_14_45_50.txt", "android/pixel6.txt"
METRES_PER_NS = 0.299792458
SECOND, DAY, WEEK = 10**9, 86400 * 10**9, 604800 * 10**9
NOW = 2287 * WEEK + 2 * DAY  # in November 2023, when GPS time was 18 s ahead of UTC
FLIGHT = 80_000_123
ROW = {
    "TimeNanos": 5 * SECOND,
    "FullBiasNanos": 5 * SECOND - NOW,
    "BiasNanos": 0.0,
    "HardwareClockDiscontinuityCount": 0,
    "Svid": 7,
    "TimeOffsetNanos": 0.0,
    "State": 16431,
    "ReceivedSvTimeNanos": (NOW - FLIGHT) % WEEK,
    "ReceivedSvTimeUncertaintyNanos": 20,
    "Cn0DbHz": 40.5,
    "PseudorangeRateMetersPerSecond": 500.0,
    "AccumulatedDeltaRangeState": 1,
    "AccumulatedDeltaRangeMeters": 1000.0,
    "CarrierFrequencyHz": "",
    "CodeType": "",
    "ConstellationType": 1,
}


def log(*changes, names=tuple(ROW)):
    rows = [",".join(str({**ROW, **change}[name]) for name in names) for change in changes]
    return "".join(
        f"{line}\n" for line in ["# Raw," + ",".join(names), *("Raw," + r for r in rows)]
    )


def at(now, flight=FLIGHT, **changes):
    """A GPS signal received at a GPS time, on a clock that started five seconds before NOW."""
    times = {"TimeNanos": now - NOW + 5 * SECOND, "ReceivedSvTimeNanos": (now - flight) % WEEK}
    return {**times, **changes}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("android")


def tracks(epochs, field):
    found = defaultdict(list)
    for epoch in epochs:
        t = epoch.observations
        for *signal, value in zip(t.satellite, t.band, t.attribute, getattr(t, field), strict=True):
            found[tuple(signal)] += [(epoch.time_s, value)] if np.isfinite(value) else []
    return found


def test_the_2016_log_solves_to_its_known_place(data):
    recording = read_recording([data / LOG_2016, data / "android/hour2350.16n"])
    fixes = list(BatchRun(recording, Settings()).fixes())
    known_m = geodetic_to_ecef(np.array([*np.radians([37.422578, -122.081678]), -28.0]))
    assert len(fixes) == 207
    assert np.median(np.linalg.norm([fix.position_m for fix in fixes] - known_m, axis=1)) < 5
    assert not recording.notes.warnings


@pytest.mark.parametrize(
    ("field", "median", "worst"),
    [("code_m", 3, 40), ("phase_cycles", 2, 20), ("doppler_hz", 1.5, 10), ("cn0_dbhz", 2, 10)],
)
def test_a_log_agrees_with_the_apps_own_rinex(data, tmp_path, field, median, worst):
    """The two share no epoch, so the RINEX is interpolated over the one second to the nearest."""
    text = (data / PIXEL).read_text()
    # The app's RINEX has the phase although the phone does not call it valid.
    ours, _ = read(save(tmp_path, text.replace(",16,", ",17,") if "phase" in field else text))
    theirs = tracks(read(data / "android/pixel6.23o")[0], field)
    assert set(tracks(ours, field)) == set(theirs)
    by_time = defaultdict(list)
    for signal, values in tracks(ours, field).items():
        times_s, reference = np.array(theirs[signal]).T
        for time_s, value in values:
            if len(times_s) > 4 and abs(times_s - time_s).min() < 1.5:
                by_time[time_s].append(value - CubicSpline(times_s, reference)(time_s))
    # Its code follows the phone's estimate of its clock, where ours keeps to the clock itself.
    clock = np.median if field == "code_m" else lambda _: 0
    differences = abs(np.concatenate([np.array(each) - clock(each) for each in by_time.values()]))
    assert len(differences) > 400
    assert np.median(differences) < median
    assert differences.max() < worst


@given(
    st.sampled_from([0, 14 * SECOND, DAY - 10782 * SECOND]) | st.integers(0, WEEK),
    st.integers(0, 200_000_000),
    st.integers(60_000_000, 140_000_000),
    st.permutations(list(ROW)),
)
def test_the_range_is_the_flight_across_the_end_of_any_systems_week_or_day(
    scratch, start, since, flight, names
):
    now = 2288 * WEEK + start + since
    sent = now - flight
    rows = [
        {"ConstellationType": 1, "ReceivedSvTimeNanos": sent % WEEK},
        {"ConstellationType": 1, "State": 7, "ReceivedSvTimeNanos": sent % (6 * SECOND), "Svid": 8},
        {
            "ConstellationType": 3,
            "State": 227,
            "ReceivedSvTimeNanos": (sent + 10782 * SECOND) % DAY,
        },
        {"ConstellationType": 4, "Svid": 194, "ReceivedSvTimeNanos": sent % WEEK},
        {"ConstellationType": 5, "ReceivedSvTimeNanos": (sent - 14 * SECOND) % WEEK},
        {"ConstellationType": 6, "State": 3106, "ReceivedSvTimeNanos": sent % (SECOND // 10)},
    ]
    (epoch,), _ = read(save(scratch, log(*(at(now, **row) for row in rows), names=names)))
    table = epoch.observations
    assert list(map(satellite_name, table.satellite)) == ["G07", "G08", "R07", "J02", "C07", "E07"]
    assert table.code_m == pytest.approx([flight * METRES_PER_NS] * 6, abs=1e-6)
    assert epoch.time_s == pytest.approx(now / SECOND, abs=1e-6)


@pytest.mark.parametrize(
    ("constellation", "carrier", "code", "signal", "megahertz", "channel"),
    [
        (1, "", "", "1C", 1575.42, UNKNOWN_CHANNEL),
        (1, "1.17645005E9", "", "5Q", 1176.45, UNKNOWN_CHANNEL),
        (3, 1599750020, "C", "1C", 1599.75, -4),
        (5, "", "", "2I", 1561.098, UNKNOWN_CHANNEL),
        (5, 1575420030, "P", "1P", 1575.42, UNKNOWN_CHANNEL),
        (5, 1176450050, "Q", "5P", 1176.45, UNKNOWN_CHANNEL),
        (6, 1176450050, "X", "5X", 1176.45, UNKNOWN_CHANNEL),
        (6, 1575420030, "UNKNOWN", "1C", 1575.42, UNKNOWN_CHANNEL),
    ],
)
def test_the_carrier_names_the_signal_and_gives_its_wavelength(
    tmp_path, constellation, carrier, code, signal, megahertz, channel
):
    behind = {3: -10782, 5: 14}.get(constellation, 0) * SECOND
    row = at(NOW, FLIGHT + behind, CarrierFrequencyHz=carrier, CodeType=code, State=239)
    (epoch,), _ = read(save(tmp_path, log({**row, "ConstellationType": constellation})))
    table, cycles_per_m = epoch.observations, megahertz / 299.792458
    assert (f"{table.band[0]}{chr(table.attribute[0])}", table.channel[0]) == (signal, channel)
    assert table.doppler_hz[0] == pytest.approx(-500 * cycles_per_m, rel=1e-12)
    assert table.phase_cycles[0] == pytest.approx(1000 * cycles_per_m, rel=1e-12)


def test_the_state_of_the_phase_is_kept(tmp_path):
    states = [0, 16, 1, 3, 5, 17, 25]
    text = log(*({"Svid": n, "AccumulatedDeltaRangeState": s} for n, s in enumerate(states, 1)))
    table = read(save(tmp_path, text))[0][0].observations
    assert np.isfinite(table.phase_cycles).tolist() == [0, 0, 1, 1, 1, 1, 1]
    assert table.slip.tolist() == [0, 0, 0, 1, 1, 0, 0]
    assert table.half_cycle.tolist() == [0, 0, 0, 0, 0, 1, 0]


def test_a_signal_measured_after_its_epoch_is_moved_back_to_it(tmp_path):
    late = {"TimeOffsetNanos": 1e8, "ReceivedSvTimeNanos": ROW["ReceivedSvTimeNanos"] + 10**8}
    table = read(save(tmp_path, log(late)))[0][0].observations
    assert table.code_m[0] == pytest.approx(FLIGHT * METRES_PER_NS - 50, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"State": 16431 + 16}, "not locked"),  # ambiguous by milliseconds
        ({"State": 3}, "not locked"),  # known only within a bit of 20 ms
        ({"State": 16384}, "not locked"),
        ({"ReceivedSvTimeUncertaintyNanos": 10**9}, "not locked"),
        ({"ReceivedSvTimeNanos": 12345}, "impossible range"),
        ({"ConstellationType": 2, "Svid": 131}, "SBAS"),
        ({"ConstellationType": 3, "Svid": 97}, "without a slot"),
        ({"Svid": 140}, "unknown satellites"),
        ({"CarrierFrequencyHz": 2492028000}, "unknown satellites or signals"),
        ({"TimeNanos": 1, "FullBiasNanos": ""}, "before the phone knew the time"),
        ({"Cn0DbHz": "4o.5"}, "damaged"),
        ({"Cn0DbHz": "40,5"}, "damaged"),
        ({"ReceivedSvTimeNanos": "1.728E+14"}, "damaged"),
    ],
)
def test_what_cannot_be_used_is_counted_by_its_cause(tmp_path, change, reason):
    (epoch,), notes = read(save(tmp_path, log(change, {"Svid": 9})))
    assert epoch.observations.satellite.tolist() == [9]
    assert [(reason in each, count) for each, count in notes.skipped.items()] == [(True, 1)]


def test_the_code_keeps_to_the_hardware_clock_until_that_breaks_or_is_a_millisecond_off(tmp_path):
    drifts, runs = [0, 500, 1_000_700, 1_000_900], [0, 0, 0, 1]
    rows = [
        at(NOW + k * SECOND, HardwareClockDiscontinuityCount=run)
        | {"TimeNanos": (5 + k) * SECOND + drift, "FullBiasNanos": ROW["FullBiasNanos"] + drift}
        for k, (drift, run) in enumerate(zip(drifts, runs, strict=True))
    ]
    epochs, _ = read(save(tmp_path, log(*rows)))
    clocks_ns = [each.observations.code_m[0] / METRES_PER_NS - FLIGHT for each in epochs]
    assert clocks_ns == pytest.approx([0, 500, 700, 0], abs=1e-3)
    assert [each.clock_reset for each in epochs] == [False, False, False, True]


def test_joined_logs_each_have_their_own_columns(tmp_path):
    first, second = at(NOW), at(NOW + SECOND)
    joined, _ = read(save(tmp_path, log(first) + log(second, names=list(ROW)[::-1])))
    assert plain(joined) == plain(read(save(tmp_path, log(first, second)))[0])


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace("\n", ",,\r\n"),
        lambda text: text.replace("# Raw,", "MessageType,"),
        lambda text: text.rstrip(),
    ],
    ids=["semicolons", "tabs", "padded", "data set", "no last line end"],
)
def test_a_resaved_log_reads_as_the_clean_one(data, tmp_path, resave):
    epochs, notes = read(save(tmp_path, resave((data / LOG_2016).read_text())))
    assert plain(epochs) == plain(read(data / LOG_2016)[0])
    assert not notes.warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (log() + "Fix,gps,37.4,-122.1\n", "no raw measurements; switch on Measurements"),
        (log({"State": 0}), r"no usable raw measurements \(signals that the phone had not locked"),
        (log({"FullBiasNanos": "-1.38335E+18"}), "line 2: FullBiasNanos is damaged or rounded"),
        (log({}, {})[:-9], "an epoch that is cut short: 1"),
        (log({}).replace("\nRaw", "\nR?w"), "line 2: a measurement that does not start with Raw"),
        (log({}).replace("Svid", "Prn"), "line 1: the header of Raw lacks Svid"),
        (log({}).partition("\n")[2], "without the comment that names its columns"),
        (log(*[{}] * 1025), "line 2: over the limit of 1024 signals"),
    ],
    ids=range(8),
)
def test_a_log_that_cannot_be_used_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(save(tmp_path, text))


def test_a_log_without_ephemerides_asks_for_a_navigation_file(data):
    with pytest.raises(InputError, match=r"add a navigation file for 2023-11-07$"):
        read_recording([data / PIXEL])


def signals(epochs):
    return {
        (epoch.time_s, *plain([epoch.observations.take(row)]))
        for epoch in epochs
        for row in range(len(epoch.observations))
    }


@pytest.mark.parametrize("name", [LOG_2016, PIXEL])
def test_a_lost_or_added_separator_costs_its_line_and_changes_no_other(data, scratch, name):
    lines = (data / name).read_text().split("\n")[:130]
    raw = [row for row, line in enumerate(lines) if line.startswith("Raw,")]
    clean = signals(read(save(scratch, "\n".join([*lines, ""])))[0])

    @given(st.sampled_from(raw), st.integers(1, 27), st.sampled_from(["", ",,", "\n", "x,", "\0"]))
    def check(row, comma, new):
        cells = lines[row].split(",")
        damaged = ",".join(cells[: comma + 1]) + new + ",".join(cells[comma + 1 :])
        text = "\n".join([*lines[:row], damaged, *lines[row + 1 :], ""])
        epochs, notes = read(save(scratch, text))
        assert signals(epochs) <= clean
        assert len(clean - signals(epochs)) <= min(1, len(notes.warnings))

    check()


@pytest.mark.parametrize("name", [LOG_2016, PIXEL])
def test_a_cut_log_gives_only_what_the_whole_does_and_says_so(data, scratch, name):
    whole = (data / name).read_bytes()[:40_000]
    clean = signals(read(save(scratch, whole))[0])

    @given(st.integers(16_000, 22_000))
    def check(size):
        epochs, notes = read(save(scratch, whole[:size]))
        assert signals(epochs) <= clean
        if whole[:size].rpartition(b"\n")[2][:1] == b"R" and b"\n" not in whole[size : size + 20]:
            assert "cut short" in notes.warnings[0]

    check()


@given(
    st.lists(
        st.dictionaries(
            st.sampled_from(list(ROW)),
            st.floats()
            | st.integers(-(10**25), 10**25)
            | st.integers(0, 200)
            | st.text(max_size=3),
            max_size=4,
        ),
        min_size=1,
        max_size=12,
    )
)
@pytest.mark.filterwarnings("error")
def test_any_values_give_possible_ranges_in_order_or_a_refusal_of_one_line(scratch, changes):
    path = save(scratch, log(*changes))
    try:
        epochs, messages = read(path)[0], []
    except InputError as error:
        epochs, messages = [], [str(error)]
    assert epochs or (messages[0].startswith(str(path)) and messages[0].isprintable())
    assert all(np.diff([epoch.time_s for epoch in epochs]) > 0)
    assert all(
        ((e.observations.code_m > 1e7) & (e.observations.code_m < 5e7)).all() for e in epochs
    )
