"""Which position a base's epochs get."""

from bce_ros.formats.rtcm.placing import Placer
from bce_ros.formats.rtcm.station import Station
from bce_ros.gnss.make_epoch import make_epoch

GIVEN, SENT, RESURVEYED, ELSEWHERE = ((6.4e6, y_m, 0.0) for y_m in (0.0, 2.0, 3.0, 500.0))
EPOCH = make_epoch(1.4e9, ["G01 1C"], code_m=[2e7])


def positions(placer, *items):
    return [base.position_m for item in items for base in placer.feed(item)]


def test_epochs_before_the_position_are_kept_only_with_hindsight():
    items = (Station(1), EPOCH, EPOCH, Station(1, SENT), EPOCH)
    live = Placer(None)
    assert (positions(live, *items), live.unplaced) == ([SENT], 2)
    assert positions(Placer(None, hindsight=True), *items) == [SENT] * 3


def test_another_station_never_gets_the_first_ones_position():
    items = (Station(1), EPOCH, Station(2), EPOCH, Station(2, ELSEWHERE), EPOCH, Station(1), EPOCH)
    assert positions(Placer(GIVEN), *items) == [GIVEN, ELSEWHERE, GIVEN]


def test_the_users_position_outlasts_a_new_survey_but_not_a_move():
    items = [item for place in (SENT, RESURVEYED, ELSEWHERE) for item in (Station(1, place), EPOCH)]
    assert positions(Placer(GIVEN), *items) == [GIVEN, GIVEN, ELSEWHERE]
