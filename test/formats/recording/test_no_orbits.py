"""The refusal of navigation data that serves no observation names the true cause."""

from dataclasses import replace

import pytest
from rinex_samples import epoch, gps_file, header, read, record, save, types

from bce_ros.errors import InputError
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.rinex.writer import write_navigation

NAVIGATION = "formats/07590920.05n"  # GPS, for all of 2005-04-02
BEFORE_MIDNIGHT = "2005 04 01 23 59"


@pytest.mark.parametrize(
    ("satellite", "cause"),
    [
        ("E01", "is of GPS, but the observations are of Galileo"),
        ("G32", "has no usable ephemeris for the observed satellites"),
    ],
)
def test_a_start_just_before_midnight_is_not_blamed_on_the_day(data, tmp_path, satellite, cause):
    text = header(types(satellite[0], "C1C"))
    text += epoch(50, record(satellite, 2e7), minute=BEFORE_MIDNIGHT)
    with pytest.raises(InputError, match=cause):
        read_recording([save(tmp_path, text), data / NAVIGATION])


def test_unhealthy_satellites_are_named_as_the_cause(data, tmp_path):
    records, _ = read(data / NAVIGATION)
    write_navigation(tmp_path / "nav", [replace(each, health=63) for each in records[1:]])
    save(tmp_path, gps_file([50], minute=BEFORE_MIDNIGHT))
    with pytest.raises(InputError, match="marks the observed satellites as unhealthy"):
        read_recording([tmp_path])


def test_the_right_day_may_hold_the_wrong_hours(data, tmp_path):
    path = save(tmp_path, gps_file([0], minute="2018 06 22 20 00"))
    with pytest.raises(InputError, match=r"\(2018-06-22 08:00:00\) is of other hours"):
        read_recording([path, data / "formats/14601736.18n"])


def test_precise_orbits_alone_are_told_to_bring_the_broadcast_ones(data, tmp_path):
    path = save(tmp_path, gps_file([0], minute="2010 07 01 12 00"))
    orbits = [each for each in (data / "orbits").iterdir() if ".sp3" in each.name]
    message = "precise orbits need the broadcast ones too.*add a navigation file for 2010-07-01"
    with pytest.raises(InputError, match=message):
        read_recording([path, *orbits])
