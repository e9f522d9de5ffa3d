"""What every design offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import foreseen

from .. import _underflow, inputs
from .._progress import with_progress
from ..errors import InputError, NotExactError, TooLargeError
from ..typing import Matrix, Number, Values

if TYPE_CHECKING:
    from .enumerated import Enumerated

#: Draws one sample, as a new array: positions or a mask, or counts with replacement.
Sampler: TypeAlias = Callable[[State], NDArray[Any]]
#: Samples, one a row, and their probabilities.
Support: TypeAlias = tuple[NDArray[Any], Floats]


@_underflow.in_methods
class Design(ABC):
    """A probability distribution over the samples of a population.

    Attributes
    ----------
    N : int
        The population size.
    n : int or None
        The sample size, or ``None`` where it is random.
    methods : tuple of str
        The algorithms that :meth:`draw` offers; the first is the default.
    replace : bool
        Whether a unit can be drawn more than once.
    variance_method : str
        The name of the variance estimator that a survey by this design gets. Where it is
        ``"Sen-Yates-Grundy"``, small strata use the design's own joint probabilities.
    """

    #: For a design along a sorted list, the variance that a rise of 1 from end to end gives.
    trend_variance = 0.0
    methods: ClassVar[tuple[str, ...]]
    replace: bool = False
    N: int
    n: int | None
    _pik: Floats

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _underflow.in_methods(cls)

    def __init__(self, pik: Floats, n: int | None) -> None:
        self._pik, self.N, self.n = pik.copy(), pik.size, n

    @property
    def variance_method(self) -> str:
        """The name of its variance estimator in a survey."""
        return "Hansen-Hurwitz" if self.replace else "Deville"

    @property
    def pik(self) -> Floats:
        """The true inclusion probabilities; with replacement, the expected counts."""
        view = self._pik.view()
        view.flags.writeable = False
        return view

    def draw(
        self,
        size: Number | None = None,
        *,
        rng: Rng = None,
        method: str | None = None,
        prn: Values | None = None,
    ) -> NDArray[Any]:
        """Draw a sample.

        Parameters
        ----------
        size : int, optional
            Draw this many independent samples, one a row.
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.
        method : str, optional
            One of ``methods``. All give the same design, but not the same sample for a seed.
        prn : array_like, optional
            Permanent random numbers, one a unit, to use in place of ``rng``. For order,
            Poisson, correlated Poisson, Bernoulli and simple random sampling.

        Returns
        -------
        ndarray
            A boolean mask of length N; with replacement, counts.

        Examples
        --------
        >>> from pysampling import designs
        >>> designs.Tille([0.2, 0.7, 0.8, 0.5, 0.4, 0.4]).draw(rng=1)
        array([False,  True,  True, False, False,  True])
        """
        if prn is not None:
            if size is not None or rng is not None or method is not None:
                raise InputError("prn fixes the sample: leave out size, rng and method")
            return self._from_prn(inputs.as_uniforms(prn, self.N))
        method = (
            self.methods[0] if method is None else inputs.as_choice(method, "method", self.methods)
        )
        if size is None:
            sampler = self._sampler(method)
            with borrow(rng) as state:
                return self._as_sample(sampler(state))
        rows = inputs.as_count(size, "size")
        dtype = np.dtype(np.int64 if self.replace else np.bool_)
        inputs.require_memory(
            float(rows) * self.N * dtype.itemsize,
            f"an array of {rows:,} samples",
            "draw them in batches, or use simulation.simulate",
        )
        samples = np.zeros((rows, self.N), dtype)
        with borrow(rng) as state:
            self._fill(state, samples, method)
        return samples

    def _fill(self, state: State, samples: NDArray[Any], method: str) -> None:
        sampler = self._sampler(method)
        for row in with_progress(foreseen(samples), "drawing", len(samples)):
            self._as_sample(sampler(state), row)

    def _as_sample(self, drawn: NDArray[Any], row: NDArray[Any] | None = None) -> NDArray[Any]:
        """The mask or the counts of what a sampler has drawn; in ``row``, if that is given."""
        if not self.replace and drawn.dtype.kind != "b":
            row = np.zeros(self.N, dtype=bool) if row is None else row
            row[drawn] = True
        elif row is not None:
            row[:] = drawn
        return drawn if row is None else row

    def joint(self, units: Number | Values | None = None) -> Floats:
        """The exact joint inclusion probabilities.

        Parameters
        ----------
        units : array_like, optional
            Positions from 0, or a boolean mask. Only their rows and columns are computed.

        Returns
        -------
        ndarray
            A square matrix with ``pik`` on its diagonal. With replacement it holds the
            expected products of counts, also on the diagonal.

        Raises
        ------
        NotExactError
            If the design has no formula and is too large to enumerate.

        Examples
        --------
        >>> from pysampling import designs
        >>> designs.MaxEntropy([0.07, 0.17, 0.41, 0.61, 0.83, 0.91]).joint([0, 5]).round(4)
        array([[0.07  , 0.0559],
               [0.0559, 0.91  ]])
        """
        positions = inputs.as_units(units, self.N)
        inputs.require_matrix(positions.size)
        if positions.size == 0:
            return np.zeros((0, 0))
        if units is not None and (np.diff(positions) <= 0).any():
            distinct, place = np.unique(positions, return_inverse=True)
            return self._joint(distinct)[np.ix_(place, place)]
        return self._joint(positions)

    def probability(self, sample: Matrix) -> Any:
        """The exact probability of a sample.

        Parameters
        ----------
        sample : array_like
            A mask or counts of length N, or a matrix with one such a row.

        Returns
        -------
        float or ndarray
            0 for a sample that the design never draws.

        Examples
        --------
        >>> from pysampling import designs
        >>> round(designs.SimpleRandom(2, 5).probability([1, 0, 0, 1, 0]), 12)
        0.1
        """
        values = inputs.as_matrix(sample, "sample")
        single = np.ndim(cast(Any, sample)) == 1 or values.shape[1] == 1 != self.N
        counts = inputs.require_whole(values.T if single else values, "sample")
        inputs.require_length(counts.T, "sample", self.N, "the population")
        possible = np.ones(len(counts), dtype=bool)
        if self.n is not None:
            possible &= counts.sum(axis=1) == self.n
        if not self.replace:
            possible &= counts.max(axis=1) <= 1
        result = np.zeros(len(counts))
        if possible.any():
            result[possible] = self._probability(counts[possible])
        return float(result[0]) if single else result

    def enumerate(self) -> Enumerated:
        """List every possible sample with its probability; for small populations.

        Returns
        -------
        Enumerated
            The same design, with ``samples`` and ``probabilities``.

        Examples
        --------
        >>> from pysampling import designs
        >>> designs.Systematic([0.5, 0.5, 0.5, 0.5]).enumerate().probabilities
        array([0.5, 0.5])
        """
        return self._enumerated

    def entropy(self) -> float:
        """The entropy, -Σ p(s) log p(s); for small populations.

        Returns
        -------
        float
            In natural units.

        Examples
        --------
        >>> from pysampling import designs
        >>> round(designs.SimpleRandom(1, 2).entropy(), 4)
        0.6931
        """
        probabilities = self.enumerate().probabilities
        return float(-probabilities @ np.log(probabilities))

    def __repr__(self) -> str:
        size = "random size" if self.n is None else f"n={self.n}"
        return f"<{type(self).__name__} design, N={self.N}, {size}>"

    @abstractmethod
    def _sampler(self, method: str) -> Sampler:
        """Prepare ``method``, or refuse it before any random number is spent."""

    def _balancing(self) -> tuple[Floats, Ints | None] | None:
        """For a balanced design: X / pik up to a linear map, and each unit's stratum."""
        return None

    def _spreading(self) -> Floats | None:
        """For a spread design, the coordinates."""
        return None

    def _from_prn(self, prn: Floats) -> Mask:
        raise InputError(
            f"{type(self).__name__} cannot draw from prn: use Order, Poisson, SimpleRandom or "
            "CorrelatedPoisson"
        )

    def _support(self) -> Support:
        raise NotExactError(
            f"{type(self).__name__} has no exact joint or sample probabilities: use "
            "designs.approximate_joint(pik), or frequencies over draw(size=...)"
        )

    @cached_property
    def _enumerated(self) -> Enumerated:
        from .enumerated import Enumerated

        return Enumerated(*self._support())

    def _by_enumeration(self, what: str) -> Enumerated:
        try:
            return self._enumerated
        except TooLargeError as error:
            raise NotExactError(
                f"{type(self).__name__} has exact {what} only by enumeration, and N = {self.N} is "
                "too large for that: use designs.approximate_joint(pik), or a design with a "
                "formula, such as MaxEntropy or Sampford"
            ) from error

    def _joint(self, units: Ints) -> Floats:
        """``units`` are distinct and increasing."""
        return self._by_enumeration("joint probabilities")._joint(units)

    def _probability(self, samples: Ints) -> Floats:
        return self._by_enumeration("sample probabilities")._probability(samples)
