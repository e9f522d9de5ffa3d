"""Balancing by putting other units in the place of sampled ones (Tillé 2006, Section 8.3)."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Ints, State
from rcompat.random.indices import distinct_indices

from ... import inputs
from ...errors import ApproximationWarning, InputError, warn
from ...typing import Number, Values
from ..base import Design, Sampler
from ..simple import as_sample_size


class Swapping(Design):
    """A sample of ``n`` units whose inclusion probabilities are near n / N, and unknown."""

    variance_method = "Deville-Tillé"
    methods = ("swapping",)
    n: int

    def __init__(self, n: Number, variables: Floats) -> None:
        size = as_sample_size(n, len(variables))
        super().__init__(np.full(len(variables), size / len(variables)), size)
        centred = variables - variables.mean(axis=0)
        self._centred = centred / np.abs(centred).max(axis=0).clip(min=1e-300)

    @property
    def pik(self) -> Floats:
        """The nominal probabilities n / N, which hold only approximately."""
        warn(
            f"{type(self).__name__} meets its inclusion probabilities n / N only approximately. "
            "For a balanced sample with exact ones, use Cube",
            ApproximationWarning,
        )
        return super().pik

    def _balancing(self) -> tuple[Floats, None]:
        return self._centred, None

    def _sampler(self, method: str) -> Sampler:
        return self._swap

    def _swap(self, state: State) -> Ints:
        raise NotImplementedError


class Yates(Swapping):
    """Yates's procedure for balancing on one variable (Section 8.3.2).

    Further random units are compared with the first, second and later members of a simple random
    sample, and each takes that member's place if the balance improves. It is only approximate:
    units with extreme values come too seldom. Reading ``pik`` gives n / N with a warning.
    :class:`Cube` is exact.

    Parameters
    ----------
    n : int
        The sample size.
    x : array_like
        The balancing variable.
    further : int, optional
        How many further units are tried; by default ``n``, or all that are left. After the last
        member, the comparisons start again with the first.

    Examples
    --------
    >>> x = np.arange(100)
    >>> bool(abs(x[Yates(20, x).draw(rng=1)].mean() - x.mean()) < 1)
    True
    """

    def __init__(self, n: Number, x: Values, further: Number | None = None) -> None:
        variables = inputs.as_matrix(x, "x")
        if variables.shape[1] != 1:
            raise InputError(f"x has {variables.shape[1]} columns, and Yates takes one: use Cube")
        super().__init__(n, variables)
        rest = self.N - self.n
        tried = min(self.n, rest) if further is None else further
        self.further = inputs.as_count(tried, "further", 0, rest if self.n else 0)

    def _swap(self, state: State) -> Ints:
        units = distinct_indices(state, self.N, self.n + self.further)
        members, values = units[: self.n].copy(), self._centred[:, 0]
        imbalance = values[members].sum()
        for turn, unit in enumerate(units[self.n :].tolist()):
            place = turn % self.n
            changed = imbalance + values[unit] - values[members[place]]
            if abs(changed) < abs(imbalance) - 1e-12:  # a tie is no improvement
                members[place], imbalance = unit, changed
        return members
