"""The base of the designs that settle units among their neighbours."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rcompat.arrays import Floats, Mask

from ... import inputs
from ...errors import ConvergenceError
from ...typing import Matrix, Values
from ..base import Design
from .open_list import Stepper, as_coordinates, open_units, settle_all_but


class SpreadDesign(Design):
    """Valid for any sum of pik: if it is not whole, the size is one of the two nearest."""

    variance_method = "local means"

    def __init__(self, pik: Values, coordinates: Matrix) -> None:
        probabilities = inputs.as_probabilities(pik)
        self._coordinates = as_coordinates(coordinates, pik)
        super().__init__(*inputs.with_any_total(probabilities))

    def _spreading(self) -> Floats:
        return self._coordinates

    def _settled(self, stepper: Stepper, number_of: Callable[[int], float]) -> Mask:
        """The sample. ``number_of`` gives the uniform for a last open unit."""
        values = self._pik.copy()
        for unit in settle_all_but(1, values, self._coordinates, open_units(values), stepper):
            if self.n is None:  # otherwise it is open by rounding error alone
                values[unit] = number_of(unit) < values[unit]
        return self._of_the_right_size(values > 0.5)

    def _of_the_right_size(self, sample: Mask) -> Mask:
        if self.n not in (None, size := np.count_nonzero(sample)):
            raise ConvergenceError(f"rounding errors gave {size} units for {self.n}: draw again")
        return sample
