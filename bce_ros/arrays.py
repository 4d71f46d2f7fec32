"""Array type names, and tables whose columns are arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

T = TypeVar("T", bound="Table")


class Table:
    """Base of dataclasses whose fields are all arrays with the same number of rows."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def take(self: T, rows: slice | Ints | Bools) -> T:
        """Return the chosen rows."""
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})

    @classmethod
    def concatenate(cls: type[T], tables: Sequence[T]) -> T:
        """Return the rows of one or more tables, in order."""
        columns = zip(*(vars(table).values() for table in tables), strict=True)
        return cls(**dict(zip(vars(tables[0]), map(np.concatenate, columns), strict=True)))
