"""Array type names, and tables whose columns are arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from bce_ros._native import concatenated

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
            return self.but(
                **{name: each.take(chosen, axis=0) for name, each in vars(self).items()}
            )
        return self.but(**{name: column[rows] for name, column in vars(self).items()})

    def but(self: T, **columns: Any) -> T:
        """Return a copy with these columns, in a tenth of the time of `dataclasses.replace`."""
        table = object.__new__(type(self))
        vars(table).update(vars(self), **columns)
        assert len(vars(table)) == len(vars(self)), "no such column"
        return table

    @classmethod
    def concatenate(cls: type[T], tables: Sequence[T]) -> T:
        """Return the rows of one or more tables, in order."""
        names = vars(tables[0])
        parts = [list(vars(each).values()) for each in tables]  # all have them in one order
        columns = concatenated(parts) or map(np.concatenate, zip(*parts, strict=True))
        return tables[0].but(**dict(zip(names, columns, strict=True)))
