"""`@frozen`: a dataclass for internal use, which only the type checker keeps from being changed.

Python's own frozen dataclass takes three times as long to define and to fill. Every command defines
dozens, and every epoch fills about a hundred. These have no `repr`, and equal only themselves.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from dataclasses import field

    from typing_extensions import dataclass_transform

    T = TypeVar("T")

    @dataclass_transform(frozen_default=True, field_specifiers=(field,))
    def frozen(cls: type[T]) -> type[T]: ...

else:
    frozen = dataclass(eq=False, repr=False)
