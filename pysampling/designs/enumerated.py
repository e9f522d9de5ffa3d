"""A design given as a list of samples, and the generic procedures of Tillé (2006, Chapter 3)."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcompat.arrays import Floats, Ints, State

from .. import inputs
from ..errors import InputError
from ..typing import Matrix, Number, Values
from ._support.picking import pick, pick_many
from .base import Design, Sampler


def _row_keys(samples: NDArray[Any]) -> NDArray[Any]:
    """One sortable value for each row."""
    rows = np.ascontiguousarray(np.packbits(samples, axis=1) if samples.dtype == bool else samples)
    return rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel()


class Enumerated(Design):
    """Any design, given by its samples and their probabilities.

    The methods are ``"enumerative"`` (Algorithm 3.1), ``"sequential"`` (3.2), ``"draw_by_draw"``
    (3.3 and 3.4; fixed size) and ``"eliminatory"`` (3.5; fixed size, without replacement).

    Parameters
    ----------
    samples : array_like
        One sample a row: a mask, or counts. Equal rows are merged.
    probabilities : array_like
        One for each row, with a sum of 1. Rows of probability 0 are dropped.

    Attributes
    ----------
    samples, probabilities : ndarray
        The support and its probabilities.

    Examples
    --------
    >>> Enumerated([[1, 1, 0], [0, 1, 1]], [0.25, 0.75]).pik
    array([0.25, 1.  , 0.75])
    """

    variance_method = "Sen-Yates-Grundy"
    methods = ("enumerative", "sequential", "draw_by_draw", "eliminatory")

    def __init__(self, samples: Matrix, probabilities: Values) -> None:
        rows: NDArray[Any]
        if isinstance(samples, np.ndarray) and samples.dtype == bool and samples.ndim == 2:
            rows = samples
        else:
            rows = inputs.require_whole(inputs.as_matrix(samples, "samples"), "samples")
        chances = inputs.as_probabilities(probabilities, "probabilities")
        inputs.require_length(chances, "probabilities", len(rows), "samples")
        if abs(chances.sum() - 1) > 1e-6:
            raise InputError(f"probabilities sum to {chances.sum():.10g}: they must sum to 1")
        if rows.shape[1] == 0:
            raise InputError("samples has no column: it needs one for each unit")
        rows, chances = rows[chances > 0], chances[chances > 0] / chances.sum()
        self.replace = bool(rows.max() > 1)
        rows = rows if self.replace else rows.astype(bool)
        _, first, merged = np.unique(_row_keys(rows), return_index=True, return_inverse=True)
        order = np.argsort(first)
        self.samples: NDArray[Any] = rows[first[order]]
        self.probabilities: Floats = np.bincount(merged, chances)[order].astype(np.float64)
        self.samples.flags.writeable = self.probabilities.flags.writeable = False
        sizes = self.samples.sum(axis=1)
        pik = self.probabilities @ self.samples
        if not self.replace:
            pik = np.where(self.samples.all(axis=0), 1, pik.clip(max=1))
        super().__init__(pik, int(sizes[0]) if (sizes == sizes[0]).all() else None)

    def enumerate(self) -> Enumerated:
        """The design itself."""
        return self

    def condition(
        self,
        where: Callable[[NDArray[Any]], Any] | Values | None = None,
        *,
        selected: Number | Values | None = None,
        rejected: Number | Values | None = None,
    ) -> Enumerated:
        """The design given that the sample meets a condition (Tillé 2006, Section 2.12).

        Parameters
        ----------
        where : callable or array_like of bool, optional
            A function that says whether a sample is kept, or that answer for each of ``samples``.
        selected, rejected : array_like, optional
            Units that are in the sample, and units that are not: a mask, or positions from 0.

        Returns
        -------
        Enumerated
            The samples that meet all conditions, with their probabilities rescaled.

        Examples
        --------
        >>> from pysampling.designs import Poisson
        >>> Poisson([0.2, 0.5, 0.5]).enumerate().condition(lambda s: s.sum() == 2).pik.round(3)
        array([0.333, 0.833, 0.833])
        """
        kept = np.ones(len(self.samples), dtype=bool)
        if where is not None:
            answers = [where(s) for s in self.samples] if callable(where) else where
            flags = inputs.as_vector(answers, "where")
            inputs.require_length(flags, "where", kept.size, "the list of samples")
            inputs.require((flags == 0) | (flags == 1), flags, "where", "it must be true or false")
            kept = flags == 1
        if selected is not None:
            kept &= self.samples[:, inputs.as_units(selected, self.N, "selected")].all(axis=1)
        if rejected is not None:
            kept &= ~self.samples[:, inputs.as_units(rejected, self.N, "rejected")].any(axis=1)
        if not kept.any():
            raise InputError("no sample of the design meets where, selected and rejected")
        chances = self.probabilities[kept]
        return Enumerated(self.samples[kept], chances / chances.sum())

    def _sampler(self, method: str) -> Sampler:
        if method == "enumerative":
            cumulative = np.cumsum(self.probabilities)
            return lambda state: self.samples[pick_many(state, cumulative, 1)[0]].copy()
        if method == "sequential":
            return self._unit_by_unit
        size = self.n
        if size is None:
            raise InputError(f"method={method!r} needs a design of fixed size")
        if method == "draw_by_draw":
            return lambda state: self._draw_by_draw(state, self.samples, size)
        if self.replace:
            raise InputError("method='eliminatory' needs a design without replacement")
        return lambda state: ~self._draw_by_draw(state, ~self.samples, self.N - size)

    def _unit_by_unit(self, state: State) -> NDArray[Any]:
        samples, chances = self.samples, self.probabilities
        for unit in range(self.N):
            agrees = samples[:, unit] == pick(
                state, np.bincount(samples[:, unit], chances).astype(np.float64)
            )
            samples, chances = samples[agrees], chances[agrees]
        return samples[0].copy()

    def _draw_by_draw(self, state: State, samples: NDArray[Any], size: int) -> NDArray[Any]:
        remaining, chances = samples.astype(np.float64), self.probabilities
        drawn = np.zeros(self.N, dtype=np.int64)
        for _ in range(size):
            unit = pick(state, chances @ remaining)
            drawn[unit] += 1
            chances = chances * remaining[:, unit]
            remaining, chances = remaining[chances > 0], chances[chances > 0] / chances.sum()
            remaining[:, unit] -= 1
        return drawn.astype(samples.dtype)

    def _joint(self, units: Ints) -> Floats:
        scaled = self.samples[:, units] * np.sqrt(self.probabilities)[:, None]
        return scaled.T @ scaled

    @cached_property
    def _rows(self) -> dict[bytes, int]:
        return {key: row for row, key in enumerate(_row_keys(self.samples).tolist())}

    def rows_of(self, samples: NDArray[Any]) -> Ints:
        """The row of ``self.samples`` that equals each row given, or -1."""
        typed = samples.astype(self.samples.dtype)
        rows = np.array([self._rows.get(key, -1) for key in _row_keys(typed).tolist()])
        return np.where((typed == samples).all(axis=1), rows, -1)

    def _probability(self, samples: Ints) -> Floats:
        rows = self.rows_of(samples)
        return np.where(rows >= 0, self.probabilities[rows], 0.0)
