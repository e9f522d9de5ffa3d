"""A joint design for two occasions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

from rcompat import Rng, RRandom, borrow
from rcompat.arrays import Floats, Mask, State

from ... import _underflow, inputs
from ...designs import Design, Enumerated
from ...errors import InputError
from ...typing import Values
from .bounds import Goal, enumerate_pair, in_both


@_underflow.in_methods
class Coordination(ABC):
    """Two designs, joined so that their samples overlap the most or the least.

    Attributes
    ----------
    first, second : Design
        The two designs, which stay as they are.
    goal : str
        ``"max"`` or ``"min"``.
    overlap, bound : float
        The expected number of common units, and its absolute bound.
    method : str
        ``"keyfitz"``, ``"simple_random"`` or ``"poisson"`` for a closed form, otherwise
        ``"proportional_fitting"`` or ``"transportation"``.
    """

    method: str

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        _underflow.in_methods(cls)

    def __init__(self, first: Design, second: Design, goal: Goal) -> None:
        self.first, self.second, self.goal = first, second, goal
        self.overlap = self.bound = float(in_both(first.pik, second.pik, goal).sum())

    @property
    def bound_reached(self) -> bool:
        """Whether ``overlap`` equals ``bound``."""
        return abs(self.overlap - self.bound) <= 1e-9

    @cached_property
    def joint(self) -> Floats:
        """The probability of each pair of samples, in the order of the designs' ``enumerate()``."""
        first, second = enumerate_pair(self.first, self.second)
        return self._joint(first, second)

    def draw_second(self, s1: Values, rng: Rng = None) -> Mask:
        """Draw the second sample, given the first.

        Parameters
        ----------
        s1 : array_like
            A mask that the first design can draw.
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        ndarray
            A boolean mask. Over the first design's samples, it follows the second design.

        Examples
        --------
        >>> from pysampling.coordination import coordinate
        >>> from pysampling.designs import SimpleRandom
        >>> coordinate(SimpleRandom(2, 4), SimpleRandom(2, 4), "min").draw_second([1, 0, 1, 0])
        array([False,  True, False,  True])
        """
        with borrow(rng) as state:
            return self._second(state, self._checked(s1))

    def _checked(self, s1: Values) -> Mask:
        values, pik = inputs.as_vector(s1, "s1"), self.first.pik
        inputs.require_length(values, "s1", self.first.N, "the population")
        inputs.require((values == 0) | (values == 1), values, "s1", "a sample holds 0 and 1")
        inputs.require(pik != 1 - values, values, "s1", "the first design never gives that")
        if self.first.n not in (None, values.sum()):
            raise InputError(
                f"s1 has {values.sum():g} units, but the first design selects {self.first.n}"
            )
        return values == 1

    def draw(self, *, rng: Rng = None) -> tuple[Mask, Mask]:
        """Draw both samples.

        Parameters
        ----------
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        first, second : ndarray
            Two boolean masks.

        Examples
        --------
        >>> from pysampling.coordination import coordinate
        >>> from pysampling.designs import SimpleRandom
        >>> one, other = coordinate(SimpleRandom(2, 9), SimpleRandom(3, 9)).draw(rng=1)
        >>> int((one & other).sum())
        2
        """
        with borrow(rng) as state:
            sample = self.first.draw(rng=RRandom.spawned(state))
            return sample, self._second(state, sample)

    def __repr__(self) -> str:
        verdict = "reaches" if self.bound_reached else "cannot reach"
        return (
            f"<Coordination by {self.method}: overlap {self.overlap:.6g} "
            f"{verdict} the bound {self.bound:.6g}>"
        )

    @abstractmethod
    def _joint(self, first: Enumerated, second: Enumerated) -> Floats:
        """The table of pairs."""

    @abstractmethod
    def _second(self, state: State, sample: Mask) -> Mask:
        """The second sample, given a first that has been checked."""
