"""A design that selects the units which another one leaves out."""

from __future__ import annotations

from functools import cached_property
from typing import ClassVar

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State

from ..base import Sampler, Support
from ..open_units import OpenUnitDesign


class Complement(OpenUnitDesign):
    """The complement of ``_of`` with the probabilities 1 - pik."""

    _of: ClassVar[type[OpenUnitDesign]]

    @cached_property
    def _other(self) -> OpenUnitDesign:
        # Built without validation, which would settle a unit whose 1 - pik rounds to 1.
        other = self._of.__new__(self._of)
        other._open_pik = (1 - self._open_pik).clip(max=np.nextafter(1, 0))
        other._open_n = self._open_pik.size - self._open_n
        return other

    def _open_sampler(self, method: str) -> Sampler:
        left_out = self._other._open_sampler(method)

        def sampler(state: State) -> Mask:
            sample = np.ones(self._open_pik.size, dtype=bool)
            sample[left_out(state)] = False
            return sample

        return sampler

    def _open_joint(self, places: Ints) -> Floats | None:
        joint = self._other._open_joint(places)
        if joint is not None:
            halves = self._open_pik[places] - 0.5
            for row, half in zip(joint, halves, strict=True):
                row += half + halves
        return joint

    def _open_support(self) -> Support:
        samples, probabilities = self._other._open_support()
        return ~samples, probabilities
