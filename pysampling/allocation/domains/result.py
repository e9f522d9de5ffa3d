"""The result of an allocation, and its draw."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rcompat import Rng
from rcompat.arrays import Floats, Mask

from ... import inputs
from ..._lazy import pd
from ..._results import Result
from ...designs.balanced.cube import Cube
from ...errors import InputError
from ...inputs.arrays import is_pandas
from ...typing import Values
from .draws import PlannedDraws, warn_of_misses


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Result):
    """The result of :func:`optimal_probabilities`. Tables are domains by variables.

    Attributes
    ----------
    pik : ndarray
        The inclusion probabilities, calibrated to whole planned sizes.
    size, cost : float
        The sample size and its expected cost.
    cv : DataFrame
        The expected coefficients of variation under ``pik``.
    binding : DataFrame of bool
        Which bounds the optimum meets with equality.
    domain_sizes, planned_sizes : Series
        The expected sample size of each estimation domain, and of each planned domain.
    optimal_pik : ndarray
        The optimum before the calibration.
    iterations : int
        The rounds of the outer loop.
    planned : ndarray of bool
        The indicators of the planned domains.
    index : Index or None
        That of the units, if they came in a pandas table.
    """

    pik: Floats
    size: float
    cost: float
    cv: pd.DataFrame
    binding: pd.DataFrame
    domain_sizes: pd.Series
    planned_sizes: pd.Series
    optimal_pik: Floats
    iterations: int
    planned: Mask
    index: pd.Index | None = None

    def __repr__(self) -> str:
        bounds = int(self.binding.to_numpy().sum())
        return f"<Allocation of {self.size:.8g} units, cost {self.cost:.8g}, {bounds} bounds bind>"

    @cached_property
    def _draws(self) -> PlannedDraws:
        return PlannedDraws(self.pik, self.planned)

    @property
    def design(self) -> Cube:
        """The cube design that is balanced on the planned sizes."""
        return self._draws.cube

    def _numbers(self, prn: Any) -> Floats:
        if hasattr(prn, "rotated"):
            raise InputError(
                "prn is a register: pass register[ids] in the order of the units, or give the plan "
                "and the register to survey.draw"
            )
        if is_pandas(prn) and self.index is not None and len(prn) == len(self.index):
            inputs.require_aligned(plan=self.index.to_series(), prn=prn)
        return inputs.as_uniforms(prn, self.pik.size)

    def draw(self, *, rng: Rng = None, prn: Values | None = None) -> Mask:
        """Draw a sample with the planned sizes, by the cube or on permanent random numbers.

        The sizes hold exactly for one or two crossed partitions. With more, a few can be off, as a
        rule by one, which a ``LandingWarning`` reports. For a sample with its standard errors, pass
        the plan to :func:`pysampling.survey.draw`.

        Parameters
        ----------
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.
        prn : array_like, optional
            A permanent random number (PRN) for each unit, in place of ``rng``. Units with small
            numbers are selected, with probabilities very near ``pik``.

        Returns
        -------
        ndarray
            A boolean mask.

        Notes
        -----
        On the numbers u, each unit has the rank value of Pareto sampling, logit u - logit λ, where
        the target λ is ``pik`` with a small correction. The sample has the least sum of rank values
        among all that have the planned sizes.

        Examples
        --------
        >>> from pysampling.allocation import optimal_probabilities
        >>> plan = optimal_probabilities(np.ones(90), np.ones(90), np.arange(90) % 3, cv=0.3)
        >>> plan.deviations(plan.draw(rng=1)).tolist()
        [0.0, 0.0, 0.0]
        """
        if prn is not None and rng is not None:
            raise InputError("prn fixes the sample: leave out rng")
        draws = self._draws
        sample = draws.by_cube(rng) if prn is None else draws.on_numbers(self._numbers(prn))
        if prn is not None:
            draws.warn_of_entangled_units()
        warn_of_misses(self.deviations(sample))
        return sample

    def deviations(self, sample: Values) -> pd.Series:
        """By how many units a sample exceeds each planned size.

        Parameters
        ----------
        sample : array_like
            A mask.

        Returns
        -------
        Series
            One value for each planned domain.

        Examples
        --------
        >>> from pysampling.allocation import optimal_probabilities
        >>> plan = optimal_probabilities(np.ones(4), np.ones(4), [1, 1, 1, 1], cv=0.6)
        >>> plan.deviations([1, 1, 1, 1]).tolist()
        [2.0]
        """
        mask = inputs.as_vectors(pik=self.pik, sample=sample)[1]
        return mask @ self.planned - self.planned_sizes
