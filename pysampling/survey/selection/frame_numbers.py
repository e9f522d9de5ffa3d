"""The permanent random numbers of a frame, which tell how two samples from it are linked."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ..._lazy import pd


@dataclass(frozen=True, eq=False)
class FrameNumbers:
    """For every unit of a first stage's frame. The sampled ones alone would not tell a unit that
    has died from one that the other wave could never have had."""

    ids: pd.Index
    #: Whether the ids are the user's, and not the numbers of rows.
    is_named: bool
    #: Small numbers are selected.
    numbers: Floats
    pik: Floats
    strata: Ints
    #: The position of each of the stage's units.
    selected: Ints

    @cached_property
    def drawn_sizes(self) -> Floats:
        """Each stratum's expected number of units that are not certain."""
        return np.bincount(self.strata, self.pik * (self.pik < 1)).astype(np.float64)

    def record(self) -> dict[str, Any]:
        """As a sample's file has it."""
        return {
            "ids": pd.DataFrame(index=self.ids),
            "named": self.is_named,
            "numbers": self.numbers,
            "pik": self.pik,
            "strata": self.strata,
            "selected": self.selected,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> FrameNumbers:
        """The inverse of :meth:`record`."""
        arrays = [record[key] for key in ("numbers", "pik", "strata", "selected")]
        return cls(record["ids"].index, record["named"], *arrays)


def are_names(ids: pd.Index) -> bool:
    """Whether an index is more than the numbers of rows, which another table gives to others."""
    return ids.nlevels > 1 or ids.name is not None or ids.dtype.kind not in "iu"
