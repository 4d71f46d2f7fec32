"""The compiled loops, against numpy and their stub, and on arguments that could end the process."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from gtsam import Rot3
from hypothesis import given
from hypothesis import strategies as st

from bce_ros import _native
from bce_ros.arrays import Table
from bce_ros.frozen import frozen
from bce_ros.gnss.frames import geodetic_to_ecef

values = st.one_of(st.floats(-1e9, 1e9), st.sampled_from([np.nan, np.inf, -np.inf]))


@given(st.lists(st.tuples(values, st.integers(0, 3))))
def test_a_groups_median_is_the_lower_one_of_its_finite_values(pairs):
    value, group = np.array(pairs).reshape(-1, 2).T
    for k, median in enumerate(_native.medians(value, group.astype(int), 4)):
        own = value[(group == k) & np.isfinite(value)]
        np.testing.assert_equal(
            median, np.quantile(own, 0.5, method="lower") if len(own) else np.nan
        )


@frozen
class Things(Table):
    flags: np.ndarray
    vectors: np.ndarray
    numbers: np.ndarray


@given(st.lists(st.integers(0, 4), min_size=1, max_size=5), st.booleans())
def test_tables_are_joined_as_numpy_joins_their_columns(lengths, mixed):
    rng = np.random.default_rng(0)
    tables = [
        Things(
            rng.random(n) < 0.5,
            rng.random((3, n)).T if mixed and k else rng.random((n, 3)),
            np.arange(n) + (0.5 if mixed and k else 0),
        )
        for k, n in enumerate(lengths)
    ]
    for name, column in vars(Things.concatenate(tables)).items():
        expected = np.concatenate([getattr(table, name) for table in tables])
        np.testing.assert_array_equal(column, expected)
        assert column.dtype == expected.dtype


@pytest.mark.parametrize("other", [np.ones(2), np.ones((2, 2)), np.full((2, 3), None)])
def test_columns_of_another_shape_or_of_objects_are_left_to_numpy(other):
    assert _native.concatenated([{"a": np.ones((2, 3))}, {"a": other}]) is None
    assert _native.concatenated([{"a": other}, {"a": np.ones((2, 3))}]) is None


@given(st.lists(st.integers(-4, 3), max_size=6), st.booleans())
def test_a_tables_rows_are_taken_as_numpy_takes_them(rows, strided):
    vectors = np.arange(12.0).reshape(3, 4).T
    table = Things(np.arange(4) % 2 == 0, vectors if strided else vectors.copy(), np.arange(4))
    for name, column in vars(table.take(np.array(rows, dtype=int))).items():
        np.testing.assert_array_equal(column, getattr(table, name)[rows], strict=True)


turns = st.tuples(*[st.floats(-1.8, 1.8)] * 3).map(np.array)  # each is under half a revolution


@given(turns, turns)
def test_rotations_are_gtsams(first, second):
    matrix, both = Rot3.Expmap(first).matrix(), Rot3.Expmap(second).compose(Rot3.Expmap(first))
    assert _native.rotation_matrices(first[None])[0] == pytest.approx(matrix, abs=1e-9)
    assert _native.rotation_vectors(matrix[None])[0] == pytest.approx(first, abs=1e-9)
    (further,) = _native.turned_further(first[None], second[None])
    assert Rot3.Expmap(further).matrix() == pytest.approx(both.matrix(), abs=1e-9)
    assert np.linalg.norm(further) <= np.pi + 1e-9
    (euler,) = _native.euler_turns(*first[:, None])
    assert Rot3.Expmap(euler).matrix() == pytest.approx(Rot3.RzRyRx(first).matrix(), abs=1e-9)


@given(st.floats(-1.57, 1.57), st.floats(-3.14, 3.14))
def test_the_local_axes_are_where_longitude_latitude_and_height_grow(latitude_rad, longitude_rad):
    place, steps = (
        np.array([latitude_rad, longitude_rad, 50.0]),
        np.diag([1e-5, 1e-5, 1])[[1, 0, 2]],
    )
    moved_m = geodetic_to_ecef(place + steps) - geodetic_to_ecef(place - steps)
    expected = moved_m / np.linalg.norm(moved_m, axis=1, keepdims=True)
    np.testing.assert_allclose(
        _native.local_axes(geodetic_to_ecef([place]))[0], expected, atol=1e-7
    )


@given(st.sets(st.tuples(st.integers(0, 3), st.sampled_from([1, 2, 499]), st.sampled_from([1, 5]))))
def test_each_signal_is_linked_to_its_own_past_and_to_its_satellites_other_bands(seen):
    seen = sorted(seen)
    epoch, satellite, band = np.array(seen, dtype=int).reshape(-1, 3).T
    links = _native.links(
        epoch=epoch,
        track=satellite * _native.BANDS + band,
        time_s=1.0 * epoch,
        arc_start_s=2.0 * (epoch // 2),  # every phase slips at the third epoch
        rate_mps=np.nan * epoch,
        epochs=4,
    )
    for row, (k, *signal) in enumerate(seen):
        past = [at for at, (j, *other) in enumerate(seen) if j < k and other == signal]
        assert links.earlier[row] == max(past, default=-1)
        assert links.follows[row] == ((k - 1, *signal) in seen)
        assert links.on_arc[row] == (links.follows[row] and k != 2)
        assert links.bands[row] == sum(other[:2] == (k, signal[0]) for other in seen)
    assert links.has_carrier.tolist() == [k in (1, 3) and k in epoch for k in range(4)]


def declared(body):
    """Return the names in a stub's module or class, with their syntax trees."""
    named = (ast.AnnAssign, ast.FunctionDef, ast.ClassDef)
    return {getattr(n, "name", None) or n.target.id: n for n in body if isinstance(n, named)}


def public(names):
    return {name for name in names if not name.startswith("_")}


def arguments(compiled):
    """Return the argument names in the signature with which pybind11 begins a docstring."""
    return re.findall(r"(\w+): ", compiled.__doc__.partition(" -> ")[0])


STUB = declared(ast.parse((Path(__file__).parents[1] / "bce_ros/_native.pyi").read_text()).body)
STUB = {name: STUB[name] for name in public(STUB)}


def test_the_stub_has_the_names_of_the_compiled_module():
    assert set(STUB) == public(vars(_native))


def test_the_stub_has_the_arguments_and_the_members_of_the_compiled_module():
    ours, theirs = {}, {}
    for name, node in STUB.items():
        compiled = getattr(_native, name)
        if isinstance(node, ast.AnnAssign):
            ours[name], theirs[name] = node.annotation.slice.id, type(compiled).__name__
        elif isinstance(node, ast.FunctionDef):
            ours[name], theirs[name] = [each.arg for each in node.args.args], arguments(compiled)
        elif node.decorator_list:
            ours[name], theirs[name] = tuple(declared(node.body)), compiled.__match_args__
        else:
            members = declared(node.body)
            ours[name], theirs[name] = public(members), public(vars(compiled))
            for method, each in members.items():
                ours[name, method] = [argument.arg for argument in each.args.args]
                theirs[name, method] = arguments(getattr(compiled, method))
    assert ours == theirs


def jacobian(epoch=(0, 1), columns=(2, 4), rows=2):
    """Rows on an epoch's first fast state of two, and on the first slow state."""
    return _native.Jacobian(np.array(epoch), 1, [(np.array(columns), np.ones((rows, 2)))])


def subtracted(fast=(2, 2), slow=(1, 1), segment=(0, 0)):
    return jacobian().subtracted_from(np.ones(2), np.ones(fast), np.ones(slow), np.array(segment))


def clique(place=(0,), end=2):
    return _native.Clique(first=0, end=end, fast=2, place=np.array(place))


def added(clique, known=(3, 3), gradient=3, rows=2, columns=(2, 4)):
    weighted = [(jacobian(columns=columns), np.ones(rows), np.ones(2), None, None)]
    return _native.summed(clique, np.zeros(known), np.zeros(gradient), None, weighted)[0]


@pytest.mark.parametrize("size", [1, 2, 5, 6, 37])
def test_covariances_are_the_inverse_of_the_information(size):
    rng = np.random.default_rng(size)
    root = np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.7), 1)
    root += np.diag(rng.uniform(2, 4, size))
    information, front = root.T @ root, size // 2
    expected = np.linalg.inv(information)
    assert _native.inverse(information) == pytest.approx(expected)
    conditional = root[:front, :front], root[:front, front:]
    joint = _native.joint_covariance(*conditional, expected[front:, front:])
    assert joint == pytest.approx(expected)
    rest = np.linalg.inv(expected[front:, front:])
    assert _native.marginalised(information, front) == pytest.approx(rest, abs=1e-9)


def test_an_indefinite_matrix_has_no_covariance():
    assert np.isnan(_native.inverse(np.array([[1.0, 2], [2, 1]]))).all()


def test_the_calls_that_the_next_test_spoils_are_right():
    assert subtracted().tolist() == [[-1], [-1]]
    assert added(clique())[-1].tolist() == [1, 0, 1, 0, 2]


@pytest.mark.parametrize(
    "call",
    [
        lambda: _native.medians(np.ones(3), np.array([0, 1, 2]), 2),
        lambda: _native.medians(np.ones(3), np.array([0, -1]), 2),
        lambda: _native.dots(np.ones((2, 3)), np.ones((2, 2))),
        lambda: _native.ecef_to_geodetic(np.ones((2, 2))),
        lambda: _native.local_axes(np.ones((2, 2))),
        lambda: _native.concatenated([]),
        lambda: _native.marginalised(np.eye(2), 3),
        lambda: _native.rotation_vectors(np.ones((1, 3))),
        lambda: _native.turned_further(np.ones((2, 3)), np.ones((1, 3))),
        lambda: _native.fading(np.ones(2), np.ones((2, 3)), 1.0, 1.0),
        lambda: _native.student(np.ones(1), 4.0, np.ones(2)),
        lambda: _native.Track().at(np.ones(1)),
        lambda: jacobian(rows=3),
        lambda: jacobian(epoch=(1, 0)),
        lambda: jacobian(epoch=(-1, 0)),
        lambda: subtracted(fast=(1, 2)),
        lambda: subtracted(slow=(1, 0)),
        lambda: subtracted(segment=(0, 1)),
        lambda: added(clique(place=(-1,))),
        lambda: added(clique(place=(1,))),
        lambda: added(clique(end=0)),
        lambda: added(clique(), known=(3, 2)),
        lambda: added(clique(), known=(2, 2)),
        lambda: added(clique(), gradient=2),
        lambda: added(clique(), rows=1),
        lambda: added(clique(), columns=(0, 4)),
        lambda: jacobian().write_variances(clique(), np.eye(5), np.zeros(1)),
        lambda: jacobian().write_variances(clique(), np.eye(4), np.zeros(2)),
        lambda: _native.joint_covariance(np.eye(2), np.ones((2, 2)), np.eye(3)),
        lambda: _native.joint_covariance(np.eye(2), np.ones((1, 3)), np.eye(3)),
        lambda: _native.inverse(np.ones((2, 3))),
    ],
)
def test_a_wrong_index_or_shape_raises(call):
    with pytest.raises((IndexError, ValueError)):
        call()
