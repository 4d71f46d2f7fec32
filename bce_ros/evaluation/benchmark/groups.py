"""Which drives are urban, which are a phone's, and where they were recorded."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from bce_ros.errors import InputError


@dataclass(frozen=True)
class Groups:
    """Shell patterns for the names of drives."""

    urban: Sequence[str] = ("urban-*",)
    phones: Sequence[str] = ("*-phone",)
    places: Mapping[str, Sequence[str]] = field(default_factory=dict)
    others: Sequence[str] = ()  # a drive that is neither urban nor one of these counts as open sky

    @classmethod
    def parse(cls, document: Mapping[Any, Any], name: Path) -> Groups:
        """Return the groups of the YAML file `name`. Raises InputError if it holds other things."""
        if unknown := [key for key in document if key not in vars(cls())]:
            raise InputError(f"{name}: {unknown[0]!r} is none of {', '.join(vars(cls()))}")
        groups = cls(**document)
        if not isinstance(groups.places, Mapping):
            raise InputError(f"{name}: places must map each place to a list of patterns")
        for key, patterns in [*document.items(), *groups.places.items()]:
            is_list = isinstance(patterns, list) and all(isinstance(p, str) for p in patterns)
            if not is_list and patterns is not groups.places:
                raise InputError(f'{name}: {key} must be a list of patterns, such as ["city-*"]')
        return groups


def matching(drives: Sequence[Path], patterns: Sequence[str]) -> list[Path]:
    """Return the drives whose name fits one of the patterns."""
    return [drive for drive in drives if any(fnmatchcase(drive.name, each) for each in patterns)]
