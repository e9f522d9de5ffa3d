"""The splitting method with any rule (Tillé 2006, Algorithms 6.1 to 6.3 and 6.9)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rcompat import RRandom
from rcompat.arrays import Floats, Mask, State

from ... import inputs
from ..._progress import with_progress
from ...errors import ConvergenceError, InputError
from ...typing import Values
from .._support.listing import walk
from .._support.martingale import reach
from .._support.picking import pick
from ..base import Design, Sampler, Support

#: The chance of each part, and the parts, one a row.
Split = tuple[Floats, Floats]
_TOLERANCE = 1e-8
_STEPS_PER_UNIT = 200


def _snapped(parts: Floats) -> Floats:
    return np.where(parts < 1e-13, 0.0, np.where(parts > 1 - 1e-13, 1.0, parts))


def split_along(pik: Values, direction: Values) -> Split:
    """Split ``pik`` into the two farthest points along a line (Algorithm 6.3).

    Parameters
    ----------
    pik : array_like
        The current probabilities.
    direction : array_like
        Not all 0, but 0 where ``pik`` is 0 or 1.

    Returns
    -------
    chances, parts : ndarray
        Two chances, and the two vectors that they weight to ``pik``.

    Examples
    --------
    >>> split_along([0.25, 0.75], [1, -1])[0]
    array([0.25, 0.75])
    """
    current, step = inputs.as_vectors(pik=pik, direction=direction)
    current = inputs.as_probabilities(current)
    movable = (step == 0) | ((current > 0) & (current < 1))
    inputs.require(movable, step, "direction", "it must be 0 where pik is 0 or 1")
    if not step.any():
        raise InputError("direction is all 0: it must move at least one unit")
    step = step / np.abs(step).max()
    forward, backward = reach(current, step)
    parts = np.array([current + forward * step, current - backward * step])
    return np.array([backward, forward]) / (forward + backward), _snapped(parts)


def split_toward(pik: Values, target: Values) -> Split:
    """Split ``pik`` into ``target``, with the greatest chance, and a rest (Algorithm 6.2).

    Parameters
    ----------
    pik : array_like
        The current probabilities.
    target : array_like
        Other probabilities, which agree with ``pik`` where that is 0 or 1.

    Returns
    -------
    chances, parts : ndarray
        Two chances, and the two vectors that they weight to ``pik``.

    Examples
    --------
    >>> split_toward([0.25, 0.25, 0.5], [0, 0, 1])[1]
    array([[0. , 0. , 1. ],
           [0.5, 0.5, 0. ]])
    """
    current, goal = inputs.as_vectors(pik=pik, target=target)
    current, goal = inputs.as_probabilities(current), inputs.as_probabilities(goal, "target")
    step = goal - current
    movable = (step == 0) | ((current > 0) & (current < 1))
    inputs.require(movable, goal, "target", "it must equal pik where that is 0 or 1")
    if not step.any():
        raise InputError("target equals pik: it must differ for at least one unit")
    backward = min(reach(current, step)[1], 1e300)  # infinite for a step that underflows
    parts = np.array([goal, current - backward * step])
    return np.array([backward, 1]) / (1 + backward), _snapped(parts)


def _support_of_rule(pik: Floats, rule: Callable[[Floats], Split]) -> Support:
    """The samples that a rule without randomness leads to, and their probabilities."""

    def branches(node: bytes) -> Iterator[tuple[float, bytes]]:
        current = np.frombuffer(node).copy()
        if (current % 1).any():
            chances, parts = rule(current)
            yield from zip(chances, (part.tobytes() for part in parts), strict=True)

    inputs.require_enumerable(float(pik.size) ** 2, 1)
    leaves, probabilities = walk(pik.tobytes(), branches)
    return np.array([np.frombuffer(leaf) == 1 for leaf in leaves]), probabilities


class Splitting(Design):
    """The splitting method with a rule of your own (Algorithms 6.1 and 6.9).

    Every split is checked, so the inclusion probabilities hold whatever the rule.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.
    rule : callable
        Takes the current probabilities. Returns the chances of two or more vectors, and those
        vectors, which must have the same sum and average to the current one.
        :func:`split_toward` and :func:`split_along` make such a pair.
    random : bool
        Whether the rule takes an ``RRandom`` as its second argument. The design of such a rule
        cannot be enumerated.

    Examples
    --------
    >>> def duel(pik):
    ...     first, second = np.flatnonzero(pik % 1)[:2]
    ...     direction = np.zeros(pik.size)
    ...     direction[[first, second]] = 1, -1
    ...     return split_along(pik, direction)
    >>> Splitting([0.5, 0.5, 0.25, 0.75], duel).joint()[0]
    array([0.5  , 0.   , 0.125, 0.375])
    """

    methods = ("splitting",)
    n: int

    def __init__(self, pik: Values, rule: Callable[..., Any], random: bool = False) -> None:
        super().__init__(*inputs.with_whole_total(inputs.as_probabilities(pik)))
        if not callable(rule):
            raise InputError(f"rule must be a function of the probabilities, not {rule!r}")
        self._rule, self._random = rule, inputs.as_flag(random, "random")

    def _split(self, current: Floats, *stream: RRandom) -> Split:
        if np.count_nonzero(current % 1) == 1:  # the sum is whole, so this is rounding error
            return np.ones(1), np.rint(current)[None]
        answer = self._rule(current.copy(), *stream)
        if not isinstance(answer, (tuple, list)) or len(answer) != 2:
            raise InputError("rule must return the chances and the vectors, as split_along does")
        chances = inputs.as_probabilities(answer[0], "the rule's chances")
        parts = inputs.as_matrix(answer[1], "the rule's vectors")
        if parts.shape != (chances.size, self.N):
            raise InputError(
                f"rule returned vectors of shape {parts.shape}, not {(chances.size, self.N)}"
            )
        # Each fault is weighted by its chance, since a very rare part is mostly rounding error.
        faults = {
            "chances that do not sum to 1": abs(chances.sum() - 1),
            "a vector outside [0, 1]": chances
            @ (np.abs(parts - 0.5).max(axis=1) - 0.5).clip(min=0),
            f"a vector that does not sum to {self.n}": chances @ np.abs(parts.sum(axis=1) - self.n),
            "vectors that do not average to its input": np.abs(chances @ parts - current).max(),
        }
        for fault, size in faults.items():
            if size > _TOLERANCE:
                raise InputError(f"rule returned {fault} (off by {size:.3g})")
        return chances, _snapped(parts)

    def _sampler(self, method: str) -> Sampler:
        return self._descend

    def _descend(self, state: State) -> Mask:
        stream = [RRandom.spawned(state)] if self._random else []
        current, most = self._pik, _STEPS_PER_UNIT * (self.N + 5)
        for _ in with_progress(range(most), "splitting"):
            if not (current % 1).any():
                return current == 1
            chances, parts = self._split(current, *stream)
            current = parts[pick(state, chances)]
        raise ConvergenceError(f"rule reached no sample in {most} splits: it must settle units")

    def _support(self) -> Support:
        return super()._support() if self._random else _support_of_rule(self._pik, self._split)
