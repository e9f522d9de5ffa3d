"""A reserve: further units in a set order, for when some of the sample fail.

Every beginning of a stratum's list is a spread sample (Stevens and Olsen 2004). Once a share s of
its reserve was tried, a unit's probability is (1 - s) times that without the reserve, plus s times
that with all of it. The units that failed stay in the sample.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ..._lazy import pd
from ...inputs.tables import free_name
from ..stages.stage import Stage

#: They are part of the file's format.
_KEYS = "strata places least most coordinates labels tried rows row_units row_parents"


@dataclass(frozen=True, eq=False)
class Reserve:
    """The units of the sample and of its reserve, in the frame's order."""

    #: For each unit: its stratum, its place in that stratum's reserve from 1, or 0 if it is in the
    #: sample; and its probability without the reserve and with all of it.
    strata: Ints
    places: Ints
    least: Floats
    most: Floats
    coordinates: Floats | None
    #: For each stratum: its label, and how many units of its reserve were tried.
    labels: list[Any]
    tried: Ints
    #: Their rows; and for each, its unit and its row in the level before.
    rows: pd.DataFrame
    row_units: Ints
    row_parents: Ints

    @property
    def lengths(self) -> Ints:
        """The size of each stratum's reserve."""
        return np.bincount(self.strata[self.places > 0], minlength=len(self.labels))

    @property
    def is_tried(self) -> Mask:
        """Which units are in the sample by now."""
        return self.places <= self.tried[self.strata]

    @property
    def order_column(self) -> str:
        """The name under which the field gets the places."""
        return free_name("reserve", self.rows)

    def stage(self, columns: list[Any]) -> Stage:
        """Of the units that were tried, which ``columns`` name."""
        units = np.flatnonzero(self.is_tried)
        shares = (self.tried / self.lengths.clip(min=1))[self.strata]
        pik = self.least + shares * (self.most - self.least)
        coordinates = None if self.coordinates is None else self.coordinates[units]
        stage = Stage(pik[units], self.strata[units], coordinates=coordinates)
        return stage.named(columns, lambda lone: pd.Index(self.labels)[stage.strata[lone]])

    def waiting(self) -> pd.DataFrame:
        """The rows that were not tried yet, stratum by stratum in the order of use."""
        places = self.places[self.row_units]
        order = np.lexsort([places, self.strata[self.row_units]])
        order = order[~self.is_tried[self.row_units[order]]]
        return self.rows.take(order).assign(**{self.order_column: places[order]})

    def within(self, parent_rows: Ints) -> Reserve:
        """For a later stage, whose frame has ``parent_rows``."""
        return replace(self, row_parents=parent_rows[self.row_parents])

    def record(self) -> dict[str, Any]:
        """As a sample's file has it."""
        return {name: getattr(self, name) for name in _KEYS.split()}
