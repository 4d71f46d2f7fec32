import numpy as np
import pytest
import rtklib_oracle as oracle
from gnss_samples import CODE_M, C, clock_m, drift_mps, everything

from bce_ros.formats.recording.reader import read_navigation
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.satellites import SYSTEM_LETTERS
from bce_ros.gnss.time import gps_seconds

CASES = {  # files, a time, hours around it, the systems in them
    "berlin-potsdamer-m8t": ("brdc*", (2016, 6, 6, 11), 2, "GR"),
    "hk-tst-2019-m8t": ("hksc*", (2019, 4, 28, 12), 7, "GC"),
    "hk-tst-2021-f9p": ("hkqt*", (2021, 5, 17, 2, 30), 3, "GRECJ"),
    "nagoya-static-mosaic": ("*.nav", None, 3, "GRECJ"),
}


@pytest.fixture(scope="module", params=CASES)
def case(request, data):
    pattern, date, hours, systems = CASES[request.param]
    paths = sorted((data / "drives" / request.param / "input").glob(pattern))
    ours = Navigation(read_navigation(paths))
    middle_s = gps_seconds(*date) if date else ours.records()[-1].toe_s
    times_s = middle_s + np.linspace(-hours, hours, 14) * 3600 + 0.37
    return ours, oracle.read_navigation(paths), times_s, systems


def test_orbits_and_clocks_agree_with_rtklib_within_a_centimetre(case):
    ours, theirs, times_s, systems = case
    ranges = everything(ours, times_s)
    mine = np.column_stack(
        [ranges.position_m, ranges.velocity_mps, clock_m(ranges), drift_mps(ranges)]
    )
    errors = {letter: [] for letter in systems}
    for satellite, time_s, row in zip(ranges.satellite, ranges.time_s, mine, strict=True):
        expected = oracle.state(theirs, satellite, time_s, (CODE_M + row[6]) / C)
        if expected is not None:
            errors[SYSTEM_LETTERS[satellite // 100]].append(row - expected * ([1] * 6 + [C] * 2))
    for letter, error in errors.items():
        error = np.array(error)
        assert len(error) >= 10, letter
        assert np.linalg.norm(error[:, :3], axis=1).max() < 0.01, letter
        assert abs(error[:, 6]).max() < 0.01, letter
        assert abs(error[:, [3, 4, 5, 7]]).max() < 0.002, letter


def test_every_satellite_that_rtklib_uses_is_covered_unless_it_sent_a_warning(case):
    ours, theirs, times_s, _ = case
    satellites = [system * 100 + number for system in range(5) for number in range(1, 64)]
    for time_s in times_s:
        used = [each for each in satellites if oracle.state(theirs, each, time_s) is not None]
        # Of a healthy and an unhealthy record for one time, RTKLIB takes the first in the file.
        warned = {
            r.satellite
            for r in ours.records()
            if getattr(r, "health", 0) and abs(r.toe_s - time_s) < 1800
        }
        assert set(np.array(used)[~ours.covers(used, time_s)].tolist()) <= warned
