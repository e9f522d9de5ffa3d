"""What the schemes on permanent random numbers share: their strata and their result."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from .. import inputs
from ..designs.base import Design
from ..errors import InputError, InputWarning, warn
from ..inputs.arrays import is_pandas
from .register import PermanentNumbers


class Selected:
    """A sample drawn on permanent random numbers.

    Attributes
    ----------
    sample : ndarray of bool
        The selected units.
    strata : ndarray of int or None
        Where each stratum has a fixed size, the number of each unit's stratum, from 0.
    prn : ndarray or None
        The numbers as the scheme has counted them, so that small ones are selected.
    """

    strata: Ints | None = None
    prn: Floats | None = None

    def __init__(
        self,
        sample: Mask,
        pik: Callable[[], Floats],
        strata: Ints | None = None,
        prn: Floats | None = None,
    ) -> None:
        self.sample = sample
        self._pik = pik
        self.strata = strata
        self.prn = None if prn is None else prn.copy()

    @cached_property
    def pik(self) -> Floats:
        """The true inclusion probabilities of all units, computed on first use."""
        return self._pik()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.sample, dtype)

    def __repr__(self) -> str:
        return f"<{np.count_nonzero(self.sample)} of {self.sample.size} units selected>"


#: Marks in its ``attrs`` a Series of turned numbers.
TURNED = "pysampling.turned"


def as_aligned(prn: Any, **others: Any) -> Any:
    """``prn``, once it is known to stand in the order of the ``others``.

    Turned numbers may go by position with values that have no labels, as an array of them does.
    """
    if isinstance(prn, PermanentNumbers):
        raise InputError("prn is a register: pass register[ids], in the order of the units")
    labelled = [value for value in others.values() if is_pandas(value)]
    is_turned = is_pandas(prn) and prn.attrs.get(TURNED) and inputs.is_keyed(prn)
    if is_turned and labelled and not any(map(inputs.is_keyed, labelled)):
        warn(
            "prn is indexed by id, but the other arguments are not, so they were paired by "
            "position. Index them all by id, or pass prn.to_numpy() if their order is the same",
            InputWarning,
        )
        prn = prn.to_numpy()
    inputs.require_aligned(prn=prn, **others)
    return prn


class Wave:
    """The checked numbers and strata of one draw."""

    def __init__(self, prn: Any, strata: Any, **others: Any) -> None:
        prn = as_aligned(prn, strata=strata, **others)
        self.prn = inputs.as_uniforms(prn, np.size(prn))
        if strata is None:
            self.strata = inputs.Groups.single(self.prn.size)
        else:
            self.strata = inputs.as_groups(strata, "strata")
            inputs.require_length(self.strata.codes, "strata", self.prn.size, "prn")

    def by_unit(self, values: Floats, name: str) -> Floats:
        """``values``, which must describe the same units."""
        inputs.require_length(values, name, self.prn.size, "prn")
        return values

    def by_stratum(self, value: Any, name: str) -> Floats:
        """One number for all strata, or one for each."""
        if np.ndim(value) == 0:
            return inputs.one_or_per_group(value, self.strata, name, extra=True)
        return inputs.per_group(value, self.strata, name, extra=True)

    def each(self, action: Callable[[int, Ints], Any]) -> list[Any]:
        """Call ``action`` with each stratum's position and units; an error names the stratum."""
        results = []
        for stratum, units in enumerate(self.strata.members()):
            try:
                results.append(action(stratum, units))
            except InputError as error:
                if len(self.strata) == 1:
                    raise
                raise InputError(f"in stratum {self.strata.label(stratum)!r}, {error}") from None
        return results

    def joined(self, parts: list[Any]) -> Any:
        """The vectors of the strata, in frame order."""
        values = np.concatenate(parts)
        result = np.empty_like(values)
        result[self.strata.order] = values
        return result

    def select(self, design_of: Callable[[int, Ints], Design]) -> Selected:
        """Draw from a design in each stratum."""
        designs = self.each(design_of)
        sample = self.joined(self.each(lambda h, units: designs[h].draw(prn=self.prn[units])))
        return Selected(
            sample,
            partial(self._true_pik, designs),
            None if designs[0].n is None else self.strata.codes,
            self.prn,
        )

    def _true_pik(self, designs: list[Design]) -> Floats:
        return self.joined([design.pik for design in designs])
