"""A street's real epochs, written with a converter's fault, are read as they were measured."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rinex_samples import plain, read

from bce_ros.errors import InputError
from bce_ros.formats.mending.stream import mend
from bce_ros.formats.mending.time_system import time_error_s
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.rinex.writer import write_navigation, write_observations
from bce_ros.gnss.ephemeris import GlonassEphemeris
from bce_ros.gnss.model import prepare
from bce_ros.gnss.navigation import Navigation

LIGHT_MPS = 299_792_458.0


@pytest.fixture(scope="module")
def street(data):
    recording = read_recording([data / "drives/hk-tst-2021-f9p/input"])
    return list(islice(recording.stream(), 100, 170)), recording.records


@pytest.fixture
def through_files(street, tmp_path):
    def convert(epochs, records=street[1]):
        write_observations(tmp_path / "obs", epochs)
        write_navigation(tmp_path / "nav", records)
        recording = read_recording([tmp_path])
        return *recording.load(), " ".join(recording.notes.warnings)

    return convert


def changed(epochs, field, change):
    tables = [each.observations for each in epochs]
    return [
        replace(epoch, observations=replace(t, **{field: change(getattr(t, field), t)}))
        for epoch, t in zip(epochs, tables, strict=True)
    ]


def later(epochs, seconds):
    return [replace(epoch, time_s=epoch.time_s + seconds) for epoch in epochs]


def assert_same_ranges(found, street, fields=("time_s", "code_m", "phase_m", "rate_mps")):
    ours, clean = prepare(found[0], found[1]), prepare(street[0], Navigation(street[1]))
    for field in fields:
        np.testing.assert_allclose(getattr(ours, field), getattr(clean, field), rtol=0, atol=2e-3)


def system(table):
    return table.satellite // 100


@pytest.mark.parametrize(("field", "kind"), [("doppler_hz", "Doppler"), ("phase_cycles", "phase")])
@pytest.mark.parametrize(
    ("wrong", "names"),
    [
        (lambda t: t.band > 0, "every system"),
        (lambda t: system(t) == 3, "C band 2"),
        (lambda t: (system(t) == 0) & (t.band == 2), "G band 2"),
    ],
    ids=["all", "one system", "one band"],
)
def test_a_reversed_sign_is_turned_back(street, through_files, field, kind, wrong, names):
    found = through_files(changed(street[0], field, lambda v, t: np.where(wrong(t), -v, v)))
    assert_same_ranges(found, street)
    assert f"the {kind} of {names}" in found[2]


def glonass_channels(street, change):
    return [
        replace(r, channel=change(r.channel)) if isinstance(r, GlonassEphemeris) else r
        for r in street[1]
    ]


def with_header_channels(street, change):
    sent = {r.satellite: r.channel for r in street[1] if isinstance(r, GlonassEphemeris)}

    def channels(unknown, table):
        pairs = zip(table.satellite.tolist(), unknown, strict=True)
        return np.array([change(sent[s], s) if s in sent else none for s, none in pairs])

    return changed(street[0], "channel", channels)


@pytest.mark.parametrize(
    "change", [lambda *_: 0, lambda k, satellite: -5 if satellite == 119 else k], ids=["all", "one"]
)
def test_wrong_channels_in_the_header_yield_to_the_ephemerides(street, through_files, change):
    found = through_files(with_header_channels(street, change))
    assert_same_ranges(found, street)
    assert "the header's GLONASS channels are wrong" in found[2]


@pytest.mark.parametrize("change", [lambda _: 0, lambda k: k + 7], ids=["zero", "from zero"])
def test_impossible_channels_in_the_ephemerides_yield_to_the_header(street, through_files, change):
    epochs = with_header_channels(street, lambda k, _: k)
    found = through_files(epochs, glonass_channels(street, change))
    assert_same_ranges(found, street)
    assert "the navigation data's GLONASS channels are impossible" in found[2]


def test_without_any_good_channel_glonass_gives_only_its_code(street, through_files):
    found = through_files(street[0], glonass_channels(street, lambda _: 0))
    ranges = prepare(*found[:2])
    assert_same_ranges(found, street, ["code_m"])
    assert np.isnan(ranges.rate_mps[system(ranges) == 1]).all()
    assert "only their code" in found[2]


@pytest.mark.parametrize(
    ("ahead_s", "until"), [(-0.0695, None), (-0.0695, 30), (-0.3, None), (0.4, 30), (18.0, None)]
)
def test_a_clock_far_from_gps_time_costs_no_satellite(street, through_files, ahead_s, until):
    off = changed(later(street[0][:until], ahead_s), "code_m", lambda v, _: v + ahead_s * LIGHT_MPS)
    found = through_files(off + street[0][len(off) :])
    assert_same_ranges(found, street, ["position_m", "rate_mps"])
    assert "the receiver's clock is about" in found[2]


def test_one_systems_codes_may_count_from_its_own_time(street, through_files):
    epochs = changed(street[0], "code_m", lambda v, t: v + 14 * LIGHT_MPS * (system(t) == 3))
    found = through_files(epochs)
    assert_same_ranges(found, street)
    assert "the codes of system C are +14 s off" in found[2]


@pytest.mark.parametrize(
    ("error_s", "cause"),
    [
        (18, "18 s late, as if GPS time was taken for UTC"),
        (-18, "18 s early, as if UTC was taken for GPS time"),
        (-14, "BeiDou time was taken for GPS time"),
        (1, "the leap seconds were wrong"),
        (3 * 3600 - 18, "Moscow time was taken for GPS time"),
        (8 * 3600, "local time was written"),
    ],
)
def test_a_wrong_time_system_is_found_from_the_ranges(street, through_files, error_s, cause):
    found = through_files(later(street[0], error_s))
    assert_same_ranges(found, street)
    assert cause in found[2]


def test_times_that_no_time_system_explains_are_refused(street, through_files):
    with pytest.raises(InputError, match=r"obs: .* about 7\.[456] s late; the time system"):
        through_files(later(street[0], 7.5))


def test_each_file_has_its_own_time_system(data, tmp_path):
    epochs, _ = read(data / "formats/07590920.05o")
    write_observations(tmp_path / "gps time", epochs[:70])
    write_observations(tmp_path / "utc", later(epochs[50:], -13))
    recording = read_recording([tmp_path, data / "formats/07590920.05n"])
    assert [each.time_s for each in recording.load()[0]] == [each.time_s for each in epochs]
    assert [each.partition(":")[0] for each in recording.notes.warnings] == [f"{tmp_path}/utc"]


@pytest.mark.parametrize("drive", ["hk-tst-2021-mi8", "hk-tst-2019-m8t", "berlin-potsdamer-m8t"])
def test_reflections_and_clock_steps_are_not_taken_for_faults(data, drive):
    recording = read_recording([data / "drives" / drive / "input"])
    assert len(recording.load()[0]) > 700
    assert not recording.notes.warnings


@pytest.mark.filterwarnings("error")
def test_a_few_absurd_values_change_nothing_else(street):
    navigation = Navigation(street[1])
    fields = st.sampled_from(["code_m", "phase_cycles", "doppler_hz"])
    values = st.floats(-1e99, 1e99) | st.floats(-1e8, 1e8) | st.just(np.nan)

    @given(st.lists(st.tuples(fields, st.integers(0, 20), values), min_size=1, max_size=3))
    def check(edits):
        epochs, warnings = street[0][:12], []
        for field, row, value in edits:
            epochs = changed(epochs, field, partial(with_value, row=row, value=value))
        assert time_error_s(epochs, navigation, "file") == 0
        assert plain(mend(epochs, 0, navigation, warnings.append)) == plain(epochs)
        assert not warnings

    check()


def with_value(values, _, row, value):
    return np.where(np.arange(len(values)) == row, value, values)
