"""Array type names, and tables whose columns are arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from bce_ros._native import concatenated, taken

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Planars: TypeAlias = NDArray[np.complexfloating[Any, Any]]  # horizontal vectors as x + iy

T = TypeVar("T", bound="Table")


class Table:
    """Base of dataclasses whose fields are all arrays with the same number of rows."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def take(self: T, rows: slice | Ints | Bools) -> T:
        """Return the chosen rows."""
        if isinstance(rows, np.ndarray) and rows.ndim == 1:
            chosen: Any = np.arange(len(self))[rows] if rows.dtype == bool else rows
            if columns := taken(vars(self), chosen):
                return self._of(columns)
        return self.but(**{name: column[rows] for name, column in vars(self).items()})

    def but(self: T, **columns: Any) -> T:
        """Return a copy with these columns, in a tenth of the time of `dataclasses.replace`."""
        table = self._of(vars(self) | columns)
        assert len(vars(table)) == len(vars(self)), "no such column"
        return table

    @classmethod
    def concatenate(cls: type[T], tables: Sequence[T]) -> T:
        """Return the rows of one or more tables, in order."""
        parts = [*map(vars, tables)]
        return tables[0]._of(
            concatenated(parts)
            or {n: np.concatenate([each[n] for each in parts]) for n in parts[0]}
        )

    def _of(self: T, columns: dict[str, Any]) -> T:
        table = object.__new__(type(self))
        object.__setattr__(table, "__dict__", columns)
        return table
