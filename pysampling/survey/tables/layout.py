"""What the user asks of any table: its confidence level, its margins and its quality columns."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from ... import inputs
from ..._lazy import pd
from ...errors import InputError
from ...variance.intervals import as_level
from ..estimates.subpopulation import Subpopulation

#: True for the default rule of the flags, or a function from the table to a flag for each row.
Quality: TypeAlias = "bool | Callable[[pd.DataFrame], Any]"
#: Each column doubles the number of tables that the margins take.
_MOST_COLUMNS = 6


@dataclass(frozen=True)
class Layout:
    """``margin`` is the label of the margins, or None."""

    level: float
    margin: str | None
    quality: Quality

    @classmethod
    def of(cls, level: Any, margins: Any, quality: Any) -> Layout:
        """From the user's arguments."""
        if not isinstance(margins, str):
            margins = "All" if inputs.as_flag(margins, "margins") else None
        if not callable(quality):
            quality = inputs.as_flag(quality, "quality")
        return cls(as_level(level), margins, quality)

    def subsets(self, names: list[Any]) -> Iterator[list[Any]]:
        """The ``names``, and then those that each margin keeps."""
        if self.margin is None:
            yield names
            return
        if not names:
            raise InputError("margins sums over the columns of by: give by, or leave out margins")
        if not len(set(names)) == len(names) <= _MOST_COLUMNS:
            raise InputError(f"margins takes up to {_MOST_COLUMNS} different columns, not {names}")
        for is_kept in itertools.product([True, False], repeat=len(names)):
            yield list(itertools.compress(names, is_kept))

    def scopes(self, scope: Subpopulation) -> Iterator[Subpopulation]:
        """That of the cells, and of each margin. All have the same rows."""
        return (scope.with_domains(by) for by in self.subsets(scope.by))
