"""Odometry from a CSV: the path that it gives, and what becomes of bad rows."""

import math

import pytest

from bce_ros import InputError, make_epoch, read_odometry

HEADER = "gps_week,gps_tow,speed_mps,yaw_rate_radps\n"
WEEK_S = 2000 * 604800


@pytest.fixture
def opened(tmp_path):
    def open_(text):
        (tmp_path / "wheels.csv").write_text(text)
        return read_odometry(tmp_path / "wheels.csv")

    return open_


def straight(*times_s):
    return HEADER + "".join(f"2000,{time_s},1,0\n" for time_s in times_s)


def epoch(tow_s):
    return make_epoch(WEEK_S + tow_s, ["G01 1C"], code_m=[2e7])


def test_a_steady_left_turn_is_a_quarter_circle(opened):
    *_, last = opened(HEADER + "".join(f"2000,{k / 10},2,{math.pi / 20}\n" for k in range(101)))
    radius_m = 2 / (math.pi / 20)
    assert last.time_s == WEEK_S + 10
    assert last.position_m == pytest.approx((radius_m, radius_m, 0), abs=1e-3)
    assert last.orientation == pytest.approx((0, 0, math.sqrt(0.5), math.sqrt(0.5)))


def test_a_spreadsheets_file_reads_the_same(opened):
    text = "Run 3\r\n\r\nYaw rate radps;note;GPS week;gps_tow;speed_mps\r\n"
    text += "0;a;2000;1;1,5\r\n0;;2000;3;1,5"
    assert [sample.position_m[0] for sample in opened(text)] == [0, 3]


@pytest.mark.parametrize("note", ['"two\nlines"', '"a, b\n\n""c"""', '"stray', '5" wheels'])
def test_a_note_with_quotes_costs_no_row(opened, note):
    rows = [f"2000,{k},1,0,{note if k == 1 else ''}\n" for k in range(4)]
    odometry = opened(HEADER.strip() + ",note\n" + "".join(rows))
    assert [sample.position_m[0] for sample in odometry] == [0, 1, 2, 3]
    assert not odometry.notes.warnings


def test_a_first_column_may_hold_a_line_break(opened):
    odometry = opened(f'note,{HEADER},2000,0,1,0\n"two\nlines",2000,1,1,0\n,2000,2,1,0\n')
    assert [sample.position_m[0] for sample in odometry] == [0, 1, 2]
    assert not odometry.notes.warnings


@pytest.mark.parametrize("row", ["2000,1e308,1,0", "1e308,2.5,1,0", '2000,"2'])
def test_an_absurd_time_or_a_cut_quote_is_counted_and_costs_no_other_row(opened, row):
    odometry = opened(straight(1, 2) + row + "\n2000,3,1,0\n")
    assert [sample.position_m[0] for sample in odometry] == [0, 1, 2]
    assert odometry.notes.warnings or odometry.notes.skipped.total() == 1


def test_nothing_moves_across_a_gap(opened):
    assert [sample.position_m[0] for sample in opened(straight(0, 1, 11, 12))] == [0, 1, 1, 2]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2000,2.5,fast,0", "speed_mps is not a number"),
        ("2000,2.5,1e9,0", "speed_mps is 1e+09"),
        ("2000,2.5,1", "3 fields"),
        ('2000,"2.5,1,0', "2 fields"),
        ('"2000,2.5,1,0', "1 fields"),
        ("2000,1e20,1,0", "1e+20 is not a time of week"),
        ("2000,90000,1,0", "out of order"),
        ("2000,0.5,1,0", "out of order"),
    ],
)
def test_a_damaged_row_is_named_and_costs_no_other(opened, row, cause):
    odometry = opened(straight(1, 2) + row + "\n2000,3,1,0\n")
    assert [sample.position_m[0] for sample in odometry] == [0, 1, 2]
    (warning,) = odometry.notes.warnings
    assert "wheels.csv, line 4" in warning
    assert cause in warning


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (HEADER, "holds no odometry"),
        (HEADER + "2000,1,nan,0\n", "holds no odometry"),
        (HEADER + "2000,12:00:01,1,0\n", "line 2: gps_tow is not a number"),
        ("gps_week,gps_tow,speed_kmh,yaw_rate_radps\n", "line 1: .* no column speed_mps"),
        ("2000,1,1,0\n", "not odometry"),
    ],
)
def test_a_file_without_odometry_is_refused_at_once(opened, text, cause):
    with pytest.raises(InputError, match=f"wheels.csv.*{cause}"):
        opened(text)


def test_samples_up_to_an_epoch_come_before_it_and_far_ones_not_at_all(opened):
    odometry = opened(straight(1, 99, 100, 100.5, 102, 500))
    played = [
        (type(i).__name__[0], i.time_s - WEEK_S) for i in odometry.among(map(epoch, (100, 101)))
    ]
    assert played == [("O", 99), ("O", 100), ("E", 100), ("O", 100.5), ("E", 101), ("O", 102)]
    assert (odometry.notes.skipped.total(), odometry.notes.warnings) == (2, [])


def test_two_sensors_samples_are_merged_by_time_between_the_epochs(tmp_path):
    for name, times_s in ("a", (100.1, 100.5, 100.9)), ("b", (100.3, 100.7, 101.2)):
        (tmp_path / f"{name}.csv").write_text(straight(*times_s))
    first, second = (read_odometry(tmp_path / f"{name}.csv") for name in "ab")
    played = first.among(second.among(map(epoch, (100, 101))))
    expected_s = [100, 100.1, 100.3, 100.5, 100.7, 100.9, 101, 101.2]
    assert [item.time_s - WEEK_S for item in played] == pytest.approx(expected_s, abs=1e-6)
