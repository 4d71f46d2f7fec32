"""The compiled loops, against numpy, and on arguments that could end the process."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bce_ros import _native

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
