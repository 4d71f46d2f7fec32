"""The compiled loops, against numpy, and on arguments that could end the process."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bce_ros import _native
from bce_ros.estimation.calibration import FEATURES, Calibration
from bce_ros.gnss.frames import enu_rotation, geodetic_to_ecef

values = st.one_of(st.floats(-1e9, 1e9), st.sampled_from([np.nan, np.inf, -np.inf]))


@given(st.lists(st.tuples(values, st.integers(0, 3))))
def test_a_groups_median_is_the_lower_one_of_its_finite_values(pairs):
    value, group = np.array(pairs).reshape(-1, 2).T
    for k, median in enumerate(_native.medians(value, group.astype(int), 4)):
        own = value[(group == k) & np.isfinite(value)]
        np.testing.assert_equal(
            median, np.quantile(own, 0.5, method="lower") if len(own) else np.nan
        )


@given(st.lists(st.integers(0, 4), min_size=1, max_size=5), st.booleans())
def test_tables_are_joined_as_numpy_joins_their_columns(lengths, mixed):
    rng = np.random.default_rng(0)
    tables = [
        {
            "flags": rng.random(n) < 0.5,
            "vectors": rng.random((3, n)).T if mixed and k else rng.random((n, 3)),
            "numbers": np.arange(n) + (0.5 if mixed and k else 0),
        }
        for k, n in enumerate(lengths)
    ]
    for name, column in _native.concatenated(tables).items():
        expected = np.concatenate([table[name] for table in tables])
        np.testing.assert_array_equal(column, expected)
        assert column.dtype == expected.dtype


@given(st.lists(st.integers(-5, 4)), st.booleans())
def test_rows_are_taken_as_numpy_takes_them(rows, strided):
    rng, rows = np.random.default_rng(0), np.array(rows, dtype=int)
    table = {
        "flags": rng.random(5) < 0.5,
        "vectors": rng.random((3, 5)).T if strided else rng.random((5, 3)),
        "nothing": np.zeros((5, 0)),
        "names": np.array(list("abcde"), dtype=object),
    }
    for name, column in _native.taken(table, rows).items():
        np.testing.assert_array_equal(column, table[name][rows])
        assert column.dtype == table[name].dtype


@given(st.integers(1, 40), st.floats(0, 0.9))
def test_an_inverse_is_numpys_whatever_its_size_and_its_zeros(size, sparsity):
    rng = np.random.default_rng(size)
    root = rng.normal(size=(size, size)) * (rng.random((size, size)) > sparsity)
    matrix = root @ root.T + np.eye(size)
    np.testing.assert_allclose(_native.definite_inverse(matrix), np.linalg.inv(matrix), atol=1e-12)


@given(st.floats(-1.57, 1.57), st.floats(-3.14, 3.14))
def test_states_are_turned_to_the_local_axes(latitude_rad, longitude_rad):
    rng, place = np.random.default_rng(0), [(latitude_rad, longitude_rad, 50.0)]
    states, root, columns = rng.normal(size=(1, 5)), rng.normal(size=(5, 5)), np.array([1, 2, 4])
    covariance, to_enu = root @ root.T, enu_rotation(place)[0]
    local, turned = _native.in_local_axes(geodetic_to_ecef(place), states, [covariance], columns)
    np.testing.assert_allclose(local[0], to_enu @ states[0, columns], atol=1e-9)
    expected = to_enu @ covariance[np.ix_(columns, columns)] @ to_enu.T
    np.testing.assert_allclose(turned[0], expected, atol=1e-9)


@given(st.sets(st.tuples(st.integers(0, 3), st.sampled_from([1, 2, 499]), st.sampled_from([1, 5]))))
def test_each_signal_is_linked_to_its_own_past_and_to_its_satellites_other_bands(seen):
    seen = sorted(seen)
    epoch, satellite, band = np.array(seen, dtype=int).reshape(-1, 3).T
    signals = SimpleNamespace(
        epoch=epoch,
        satellite=satellite,
        track=satellite * 10 + band,
        time_s=1.0 * epoch,
        arc_start_s=2.0 * (epoch // 2),  # every phase slips at the third epoch
        rate_mps=np.nan * epoch,
        cn0_dbhz=20.0 + 0 * epoch,
    )
    counted, earlier, follows, on_arc, bands, thermal, has_carrier = _native.links(signals, 4, True)
    for row, (k, *signal) in enumerate(seen):
        past = [at for at, (j, *other) in enumerate(seen) if j < k and other == signal]
        assert earlier[row] == max(past, default=-1)
        assert follows[row] == ((k - 1, *signal) in seen)
        assert on_arc[row] == (follows[row] and k != 2)
        assert bands[row] == sum(other[:2] == (k, signal[0]) for other in seen)
        assert counted[row] == (k > 0)
        assert thermal[row] == pytest.approx(10)  # 20 dB below the typical
    assert has_carrier.tolist() == [k in (1, 3) and k in epoch for k in range(4)]


def test_the_calibration_rounds_the_ellipse_and_gives_each_part_its_factor_and_floor():
    constant = np.eye(len(FEATURES))[0]
    calibration = Calibration(*(np.outer(np.log(v), constant) for v in ([4, 9, 2], [1, 2, 3])))
    ellipse = np.array([[[7.0, 2, 1], [2, 1, 0], [1, 0, 5]]])
    position, velocity = calibration.applied(np.zeros((1, 2)), ellipse, ellipse)
    assert position[0] == pytest.approx(np.array([[20, 2, 1.5], [2, 14, 0], [1.5, 0, 47]]))
    assert velocity[0] == pytest.approx(2 * ellipse[0] + 3 * np.eye(3))


def equations(epoch=(0, 1), columns=(0, 3), rows=2):
    terms = [(np.array(columns), np.ones((rows, len(columns))))]
    return _native.Equations(np.array(epoch), np.zeros(len(epoch)), terms)


@pytest.mark.parametrize(
    "call",
    [
        lambda: _native.medians(np.ones(3), np.array([0, 1, 2]), 2),
        lambda: _native.medians(np.ones(3), np.array([0, -1]), 2),
        lambda: _native.dots(np.ones((2, 3)), np.ones((2, 2))),
        lambda: _native.ecef_to_geodetic(np.ones((2, 2))),
        lambda: _native.concatenated([{"a": np.ones((2, 3))}, {"a": np.ones(2)}]),
        lambda: _native.concatenated([{"a": np.ones(2)}, {"a": np.ones((2, 3))}]),
        lambda: _native.taken({"a": np.ones(2)}, np.array([2])),
        lambda: _native.taken({"a": np.ones(2)}, np.array([-3])),
        lambda: _native.taken({"a": np.ones(0)}, np.array([0])),
        lambda: _native.student(np.ones(1), 4.0, np.ones(2)),
        lambda: _native.in_local_axes(np.ones((1, 3)), np.ones((1, 2)), np.ones((1, 4)), [0, 1, 2]),
        lambda: _native.sample_track(np.zeros((0, 8)), np.ones(1), 0.25, 1.0),
        lambda: equations(rows=1),
        lambda: equations(epoch=(1, 0)),
        lambda: equations(epoch=(-1, 0)),
        lambda: equations().residuals(np.zeros((1, 2))),
        lambda: equations().residuals(np.zeros((2, 1))),
        lambda: equations().add_to(_native.Factors(0, 2, 1), np.ones(2), np.ones(2), None, None),
        lambda: equations().add_to(_native.Factors(0, 2, 2), np.ones(1), np.ones(2), None, None),
    ],
)
def test_a_wrong_index_or_shape_raises(call):
    with pytest.raises((IndexError, ValueError)):
        call()
