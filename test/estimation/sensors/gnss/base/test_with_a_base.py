"""Both solvers with a simulated base, and with all that goes wrong with corrections."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from bce_ros import BaseEpoch, Odometry, Quality, Settings, SlidingWindow, solve_batch
from bce_ros.estimation.results import BaseUse
from bce_ros.evaluation.statistics import horizontal_errors
from bce_ros.formats.odometry.csv_file import write_odometry_csv
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.products import ReceiverAntennas
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.signals import frequency_hz
from bce_ros.settings import METHODS
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario

LIGHT_MPS = 299_792_458.0


class Pair:
    def __init__(self, **scenario):
        usual = {"surroundings": "open", "duration_s": 30, "base_distance_m": 1000}
        self.drive = Drive(Scenario(**usual | scenario))
        self.epochs, self.base = list(self.drive.epochs()), list(self.drive.base_epochs())
        self.navigation = Navigation(self.drive.records())

    def solve(self, live, base=None, epochs=None, late_s=0.0, odometry=(), **settings):
        base, epochs = self.base if base is None else base, epochs or self.epochs
        if not live:
            return solve_batch(epochs, self.navigation, Settings(**settings), odometry, base).fixes
        self.window = window = SlidingWindow(Settings(**settings), self.navigation)
        arrivals = [
            *((each.epoch.time_s + late_s, each) for each in base),
            *((each.time_s, each) for each in (*odometry, *epochs)),
        ]
        fixes = []
        for _, item in sorted(arrivals, key=lambda arrival: arrival[0]):
            if isinstance(item, BaseEpoch):
                window.add_base(item)
            elif isinstance(item, Odometry):
                window.add_odometry(item)
            else:
                fixes.append(window.update(item))
        return [fix for fix in fixes if fix]

    def errors(self, fixes):
        truth = self.drive.truth(np.array([fix.time_s for fix in fixes]))
        return horizontal_errors(Track.from_fixes(fixes), truth)

    def assert_fixed(self, fixes, share=0.9, within_m=0.03):
        errors, fixed = self.errors(fixes), is_fixed(fixes)
        assert fixed.mean() >= share
        assert errors.distance_m[fixed].max() < within_m
        assert errors.inside.mean() >= 0.88


pair = cache(Pair)


def is_fixed(fixes):
    return np.array([fix.quality is Quality.FIXED for fix in fixes])


def changed(base, change):
    """Return the base with other columns, which `change` makes of an epoch's index and table."""
    tables = [each.epoch.observations for each in base]
    return [
        replace(each, epoch=replace(each.epoch, observations=replace(seen, **change(k, seen))))
        for k, (each, seen) in enumerate(zip(base, tables, strict=True))
    ]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_centimetres(method, live):
    short = pair(duration_s=12)
    short.assert_fixed(short.solve(live, epochs=short.epochs[:5], method=method))


def test_a_base_with_nothing_usable_changes_no_fix(live):
    short = pair(duration_s=12)
    stale = [replace(b, epoch=replace(b.epoch, time_s=b.epoch.time_s - 500)) for b in short.base]
    for ours, alone in zip(short.solve(live, stale), short.solve(live, []), strict=True):
        assert ours.quality is Quality.SINGLE
        assert (ours.position_m == alone.position_m).all()
        assert (ours.covariance_m2 == alone.covariance_m2).all()


def test_the_paths_last_position_is_the_fix():
    short = pair(duration_s=12)
    fixes = short.solve(live=True)
    np.testing.assert_allclose(short.window.path()[-1, 1:], fixes[-1].position_m, atol=0.01, rtol=0)


def test_late_corrections_at_a_fifth_of_the_rate_keep_the_fix_and_tell_their_age():
    fixes = pair().solve(True, pair().base[::5], late_s=2.5)
    assert [fix.quality for fix in fixes[:3]] == [Quality.SINGLE] * 3
    assert [fix.correction_age_s for fix in fixes[3:9]] == [3, 4, 5, 6, 7, 3]
    pair().assert_fixed(fixes[8:])


def test_without_corrections_the_fixes_decay_smoothly_and_come_back(live):
    long = pair(duration_s=130)
    fixes = long.solve(live, long.base[:10] + long.base[125:])
    errors, qualities = long.errors(fixes), [fix.quality for fix in fixes]
    assert len(fixes) == 130
    assert qualities[5] == qualities[-1] == Quality.FIXED
    assert qualities[45] == Quality.DIFFERENTIAL
    assert not live or (qualities[100] == Quality.SINGLE and long.window.status.restarts == 0)
    assert errors.inside.mean() > 0.95
    assert errors.radius_m[5] < 0.05 < errors.radius_m[45] < errors.radius_m[65] < 2
    steps_m = np.abs(np.diff(errors.east_north_m[:120], axis=0)).max(axis=1)
    assert steps_m.max() < 0.1


def test_another_base_takes_over(live):
    other = [replace(each, station=7) for each in pair(base_distance_m=3000).base]
    pair().assert_fixed(pair().solve(live, pair().base[:15] + other[15:]), share=0.8)


def test_a_base_that_corrects_its_position_moves_the_fixes_with_it():
    moved = [replace(b, position_m=tuple(np.add(b.position_m, (0, 0, 3)))) for b in pair().base]
    fixes = pair().solve(True, moved[:15] + pair().base[15:])
    truth_m = pair().drive.truth(np.array([fix.time_s for fix in fixes])).position_m
    np.testing.assert_allclose(fixes[14].position_m - truth_m[14], (0, 0, 3), atol=0.05)
    pair().assert_fixed(fixes[15:], share=1)


@pytest.mark.parametrize("distance_m", [1030, 3000])
def test_another_bases_epochs_under_the_old_position_are_refused(distance_m):
    place_m = pair().base[0].position_m
    other = [replace(each, position_m=place_m) for each in pair(base_distance_m=distance_m).base]
    fixes = pair().solve(True, pair().base[:15] + other[15:])
    assert pair().window.status.base is BaseUse.MISPLACED
    assert {fix.quality for fix in fixes[15:]} == {Quality.SINGLE}
    assert pair().errors(fixes).inside.all()


def test_phases_without_integers_are_never_fixed_but_help(live):
    fraction = np.random.default_rng(0).uniform(size=1000)
    base = changed(
        pair().base, lambda _, o: {"phase_cycles": o.phase_cycles + fraction[o.satellite]}
    )
    fixes = pair().solve(live, base)
    assert {fix.quality for fix in fixes[1:-1]} == {Quality.FLOAT}
    errors = pair().errors(fixes)
    assert errors.inside.mean() > 0.9
    assert errors.radius_m[-1] < 0.5 * pair().errors(pair().solve(live, [])).radius_m[-1]


def test_flagged_half_cycles_and_unlike_tracking_codes_do_no_harm():
    def change(_, seen):
        half, other = seen.satellite % 4 == 0, seen.satellite % 4 == 1
        return {
            "phase_cycles": seen.phase_cycles + 0.5 * half + 0.25 * other,
            "half_cycle": half,
            "attribute": np.where(other, ord("X"), seen.attribute),
        }

    pair().assert_fixed(pair().solve(True, changed(pair().base, change))[5:])


def test_glonass_is_fixed_between_unlike_receivers():
    def change(_, seen):  # 2.5 cm a channel, as between NovAtel and Trimble (Wanninger 2012)
        glonass = seen.satellite // SATELLITES_PER_SYSTEM == System.GLONASS
        per_m = frequency_hz(seen.satellite, seen.band, seen.channel) / LIGHT_MPS
        return {"phase_cycles": seen.phase_cycles + glonass * 0.025 * seen.channel * per_m}

    two = pair(systems="GR", duration_s=60)
    two.assert_fixed(two.solve(True, changed(two.base, change))[40:])


def test_integers_that_slip_unflagged_are_let_go_and_found_again(live):
    cycles = np.random.default_rng(1).integers(-2, 3, 1000)

    def change(k, seen):
        return {"phase_cycles": seen.phase_cycles + (k >= 15) * cycles[seen.satellite]}

    fixes = pair().solve(live, changed(pair().base, change))
    pair().assert_fixed(fixes, share=0.8)
    assert fixes[-1].quality is Quality.FIXED


def test_a_wrong_fix_is_noticed_and_let_go():
    """At first the base's signals are those of 49 cm further east: a perfect wrong fix."""

    def change(k, seen):
        if k >= 20:
            return {}
        other, fade = aside[k].epoch.observations, min((20 - k) / 15, 1)
        apart = other.phase_cycles - seen.phase_cycles
        fraction = apart - np.rint(apart)
        return {"code_m": other.code_m, "phase_cycles": seen.phase_cycles + fade * fraction}

    long = pair(duration_s=60)
    aside = pair(duration_s=60, base_distance_m=1000.49).base  # the same receiver and noise
    fixes = long.solve(True, changed(long.base, change))
    errors, fixed = long.errors(fixes), is_fixed(fixes)
    assert fixed[3]
    assert errors.distance_m[3] == pytest.approx(0.49, abs=0.03)
    assert (errors.distance_m[20:][fixed[20:]] < 0.03).all()
    assert errors.inside[25:].all()
    assert fixed[-1]


def test_streets_have_no_wrong_fix_and_a_true_covariance(live):
    street = pair(surroundings="canyon", duration_s=70, seed=3, base_distance_m=2000)
    street.assert_fixed(street.solve(live), share=0.3, within_m=0.15)


def test_two_grades_of_receiver_on_one_moving_antenna_agree_to_millimetres(live):
    one = pair(surroundings="urban", receiver="low")
    one.assert_fixed(one.solve(live, list(one.drive.second_receiver())), within_m=0.01)


def test_odometry_and_a_base_give_a_pose_of_centimetres(live, tmp_path):
    write_odometry_csv(tmp_path / "odometry.csv", pair().drive.odometry())
    fixes = pair().solve(live, odometry=list(read_odometry(tmp_path / "odometry.csv")))
    pair().assert_fixed(fixes)
    true_deg = pair().drive.motion().heading_deg(np.array([fixes[-1].time_s]))[0]
    assert fixes[-1].heading_deg == pytest.approx(true_deg, abs=2)
    if live:
        pose = pair().window.pose()
        true_m = pair().drive.truth(np.array([pose.time_s])).position_m[0]
        assert np.linalg.norm(pose.position_m - true_m) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_absurd_corrections_cost_no_fix(seed, live):
    rng, short = np.random.default_rng(seed), pair(duration_s=12)

    def change(_, seen):
        names = ("code_m", "phase_cycles", "cn0_dbhz", "lock_s")
        junk = rng.choice([np.nan, np.inf, 0, -1e300, 2.1e7, 1e9], (4, len(seen)))
        hit = rng.random((4, len(seen))) < rng.choice([0.03, 0.3, 1.0])
        return {
            n: np.where(h, j, getattr(seen, n)) for n, h, j in zip(names, hit, junk, strict=True)
        }

    base = changed(short.base, change)
    base[3] = replace(base[3], position_m=(np.nan, 0, 0))
    base[5] = replace(base[5], epoch=replace(base[5].epoch, time_s=np.inf))
    fixes = short.solve(live, base)
    assert len(fixes) == 12
    assert short.errors(fixes).distance_m.max() < 3


def test_a_virtual_station_is_fixed_although_some_ionosphere_is_left():
    delay_m = np.random.default_rng(3).normal(0, 0.015, 1000)

    def change(_, seen):
        per_m = frequency_hz(seen.satellite, seen.band, seen.channel) / LIGHT_MPS
        return {"phase_cycles": seen.phase_cycles - delay_m[seen.satellite] * per_m}

    near = pair(duration_s=15, base_distance_m=2)
    base = [replace(each, virtual=True) for each in changed(near.base, change)]
    near.assert_fixed(near.solve(True, base)[8:], within_m=0.06)


def test_antex_brings_the_height_from_an_antennas_foot_to_its_phase_centre():
    short = Pair(duration_s=6)
    up = np.array(short.base[0].position_m) / np.linalg.norm(short.base[0].position_m)
    foot_m = tuple(short.base[0].position_m - 0.16 * up)
    base = [replace(each, position_m=foot_m, antenna="TALL DOME") for each in short.base]
    unknown = short.solve(True, base)[-1]
    calibration = np.array(["TALL NONE"]), np.array([0.19]), np.array([[0, 0, 0.16]])
    short.navigation.add(ReceiverAntennas(*calibration, np.zeros((1, 19))))
    known = short.solve(True, base)[-1]
    true_m = short.drive.truth(np.array([known.time_s])).position_m[0]
    for fix, low_m in (unknown, 0.16), (known, 0):
        assert (true_m - fix.position_m) @ up == pytest.approx(low_m, abs=0.02)
    assert known.covariance_m2[2, 2] ** 0.5 < 0.04 < 0.08 < unknown.covariance_m2[2, 2] ** 0.5


@pytest.mark.parametrize("geoid_m", [0, 25, -40, 100])
def test_a_height_above_sea_level_is_named(geoid_m):
    short = pair(duration_s=12)
    place_m = np.array(short.base[0].position_m)
    low_m = tuple(place_m * (1 - geoid_m / np.linalg.norm(place_m)))
    short.solve(True, [replace(each, position_m=low_m) for each in short.base], short.epochs[:3])
    said = re.findall(
        r"(\S+) m from the height given.*sea level", " ".join(short.window.status.faults)
    )
    assert list(map(float, said)) == pytest.approx([geoid_m] * bool(geoid_m), abs=8)
