"""georinex as the oracle of our readers, and its datasets as inputs."""

import georinex
import numpy as np
import pytest
from rinex_samples import plain, read

from bce_ros.errors import InputError
from bce_ros.formats.recording.reader import read_recording
from bce_ros.gnss.satellites import satellite_name

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning",
    "ignore::DeprecationWarning",
    "ignore::RuntimeWarning",
    "ignore:genfromtxt",
)


@pytest.mark.parametrize(
    ("name", "end"),
    [
        ("07590920.05o", "2005-04-02T00:10"),
        ("14601736.18o", "2018-06-23"),
        ("ab430140.18o.zip", "2018-01-15"),
        ("delf0010.21o", "2021-01-01T00:05"),
        ("GEOP092I.24o.gz", "2024-04-01T08:31:19"),
        ("P43300USA_R_20190012056_17M_15S_MO.crx.bz2", "2019-01-01T20:57:00"),
        ("gps.23O.gz", "2023-12-18T17:32"),
    ],
)
def test_observations_have_the_values_that_georinex_reads(data, name, end):
    dataset = georinex.load(data / "formats" / name, tlim=("1980-01-06", end))
    values = dataset.to_array().transpose("time", "sv", "variable").values
    assert len(values) > 1
    for epoch, grid in zip(read(data / "formats" / name)[0], values, strict=False):
        t = epoch.observations
        rows = np.column_stack([t.code_m, t.phase_cycles, t.doppler_hz, t.cn0_dbhz])
        ours = zip(map(satellite_name, t.satellite), rows, strict=True)
        theirs = [pair for pair in zip(dataset.sv.values, grid, strict=True) if pair[0][0] != "S"]
        assert given_values(ours) == given_values(theirs)


def given_values(rows):
    return {(name, value) for name, row in rows for value in row if np.isfinite(value) and value}


@pytest.mark.parametrize(
    "name",
    [
        "formats/14601736.18n",
        "formats/brdc0320.16l.txt",
        "formats/qzss_nav3.14n",
        "formats/spare_filled_nav3.rnx",
        "drives/hk-tst-2021-f9p/input/hkqt137c.21c",
    ],
)
def test_navigation_records_have_the_values_that_georinex_reads(data, name):
    assert set(read(georinex.load(data / name))[0]) == set(read(data / name)[0])


def test_datasets_can_stand_for_their_files(data):
    paths = [data / "formats/14601736.18o", data / "formats/14601736.18n"]
    datasets = [georinex.load(path, useindicators=True) for path in paths]
    expected, navigation = read_recording(paths).load()
    epochs, from_datasets = read_recording(datasets).load()
    assert from_datasets.records() == navigation.records()
    assert [each.time_s for each in epochs] == [each.time_s for each in expected]
    for one, other in zip(epochs, expected, strict=True):
        assert by_signal(one.observations) == by_signal(other.observations)


def by_signal(table):
    return plain([table.take(np.lexsort([table.attribute, table.band, table.satellite]))])


def test_other_objects_are_refused(data):
    with pytest.raises(InputError, match="neither a path nor a georinex dataset"):
        read_recording([{"time": []}])
    with pytest.raises(InputError, match="needs the dimensions time and sv"):
        read_recording([georinex.load(data / "formats/14601736.18o").isel(sv=0)])
