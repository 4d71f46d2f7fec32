import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rinex_samples import START_S, read

from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.rinex.writer import write_navigation, write_observations
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Epoch, Observations

VALUES = st.integers(-(10**12) + 1, 10**13 - 1).map(lambda n: n / 1000 if n else np.nan)
SIGNALS = st.tuples(
    st.sampled_from([1, 32, 101, 124, 236, 363, 407]),
    st.sampled_from([2, 5, 7]),
    st.sampled_from(b"CIQX"),
)
ROWS = st.tuples(
    st.just(2e7), VALUES, VALUES | st.just(np.nan), VALUES, st.booleans(), st.booleans()
)
EPOCHS = st.dictionaries(
    st.integers(0, 10**10), st.dictionaries(SIGNALS, ROWS, min_size=1), min_size=1, max_size=4
)


def table(rows):
    satellite, band, letter, *values = map(
        np.array, zip(*(k + v for k, v in rows.items()), strict=True)
    )
    channel = np.where(satellite // 100 == 1, satellite % 7 - 3, UNKNOWN_CHANNEL)
    return Observations(satellite, band, letter, channel, *values, *np.full((4, len(rows)), np.nan))


def sorted_columns(t):
    return vars(t.take(np.lexsort([t.attribute, t.band, t.satellite])))


@given(EPOCHS)
def test_observations_read_back_as_written(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "written.obs"
    epochs = [Epoch(START_S + ticks / 1e5, table(rows)) for ticks, rows in sorted(content.items())]
    write_observations(path, epochs, comment="two\nlines, é " * 9)
    again, notes = read(path)
    assert not notes.warnings
    for before, after in zip(epochs, again, strict=True):
        assert after.time_s == pytest.approx(before.time_s, abs=3e-7, rel=0)
        np.testing.assert_equal(
            sorted_columns(after.observations), sorted_columns(before.observations)
        )


def test_records_of_every_system_read_back_as_written(data, tmp_path):
    records, _ = read(data / "drives/nagoya-static-mosaic/input/base.nav")
    write_navigation(tmp_path / "written.nav", records)
    assert read(tmp_path / "written.nav")[0] == records


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="RTKLIB is not installed")
def test_rtklib_finds_the_same_positions_in_our_copy_of_a_drive(data, tmp_path):
    def positions(*paths):
        command = [
            "rnx2rtkp",
            "-p",
            "0",
            "-e",
            "-sys",
            "G,R,E,C,J",
            "-te",
            "2024/06/24",
            "08:20:04",
        ]
        output = subprocess.run([*command, *paths], capture_output=True, text=True, check=True)
        return np.loadtxt(output.stdout.splitlines(), comments="%", usecols=(2, 3, 4, 6))

    folder = data / "drives/nagoya-static-mosaic/input"
    recording = read_recording([folder])
    write_observations(tmp_path / "a.obs", recording.load()[0][:5])
    write_navigation(tmp_path / "a.nav", recording.records)
    expected = positions(folder / "rover.obs", folder / "base.nav")
    assert len(expected) == 5
    np.testing.assert_allclose(
        positions(tmp_path / "a.obs", tmp_path / "a.nav"), expected, atol=1e-3, rtol=0
    )
