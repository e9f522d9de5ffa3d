"""The cube method as a design (Deville and Tillé 2004; Tillé 2006, Section 8.6)."""

from __future__ import annotations

from typing import Literal

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import foresee, kernel
from rcompat.twister import uniform, uniforms

from ... import inputs
from ...errors import InputError, LandingWarning, warn
from ...inputs.labels import stable_order
from ...typing import Labels, Matrix, Values
from .._support.picking import pick
from ..base import Design, Sampler
from ..splitting.random_direction import random_flight
from .bounds import Limits
from .flight import fly
from .landing import MOST_OPEN_UNITS, candidates, cheapest_design, imbalance
from .pooling import Balance, pooled_flight, suppress
from .variables import as_balancing, independent_rows, weight_classes

#: So many open units the default landing takes without dropping a variable.
LANDED_UNITS = 10
_OPEN_UNITS = {"auto": LANDED_UNITS, "lp": MOST_OPEN_UNITS, "suppression": 1}
# Each order is random within classes of weight, whose limits are multiples of the typical weight.
_CLASS_LIMITS = {"random": [64, 16], "heavy_first": [64, 16, 4, 1, 1 / 4, 1 / 16], "frame": []}


def warn_of_suppression(open_units: int) -> None:
    """Say that a landing by linear programming could not take all variables."""
    warn(
        f"the flight phase left {open_units} units undecided, and the landing by linear "
        f"programming can take only {MOST_OPEN_UNITS}. Balancing variables were dropped, starting "
        "from the last, until it could. To avoid that, balance on fewer variables",
        LandingWarning,
    )


@kernel
def _shuffled(numbers: Floats, units: Ints, runs: Ints) -> Ints:
    """``units`` in random order within each run, from a uniform number for each."""
    order = np.empty_like(units)
    for run in range(runs.size - 1):
        start = int(runs[run])
        for k in range(start, runs[run + 1]):
            place = start + int(numbers[k] * (k - start + 1))
            order[k] = order[place]
            order[place] = units[k]
    return order


class Cube(Design):
    """Balanced sampling by the cube method, in O(N p²) with any number of strata.

    The estimated totals of ``X`` equal the true ones but for the rounding of at most p units. The
    sample size, overall and in each stratum, is its expectation rounded down or up. The inclusion
    probabilities are exact; the joint ones are unknown (see :mod:`pysampling.variance`).

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities.
    X : array_like
        The balancing variables, a row for each unit, the most important first.
    strata : array_like, optional
        A label for each unit.
    landing : {"auto", "lp", "suppression"}
        ``"suppression"`` drops one variable after another. ``"lp"`` solves a linear program, for
        up to 20 open units. ``"auto"`` drops variables until 10 are open, then solves it.
    flight : {"fast", "general"}
        Algorithm 8.4, or Algorithm 8.3 with normal directions, which takes O(N² p²).
    order : {"random", "heavy_first", "frame"}
        The order in which the fast flight takes the units. ``"random"`` only brings outliers of
        ``X / pik`` to the front, and gives the high entropy that the variance formulas assume.
        ``"heavy_first"`` leaves the lightest units for the landing, which balances best. It also
        stratifies implicitly, as ``"frame"`` does, and the formulas then tend to overstate.
    bounds : array_like, DataFrame or tuple, optional
        Groups that may overlap, as columns of labels or of indicators. Each one's count stays at
        its expectation rounded down or up. Or ``(B, lower, upper)``, which keeps the sample's sum
        of each column of ``B`` within those limits. Variables give way first. For two crossed
        partitions the bounds always hold; a ``LandingWarning`` tells of a draw that misses one.

    Examples
    --------
    >>> x = np.arange(1.0, 101)
    >>> sample = Cube(np.full(100, 0.2), x).draw(rng=1)
    >>> int(sample.sum()), bool(abs(x[sample].sum() / 0.2 - x.sum()) < 500)
    (20, True)
    """

    variance_method = "Deville-Tillé"
    methods = ("cube",)
    _limits: Limits | None = None

    def __init__(
        self,
        pik: Values,
        X: Matrix,
        strata: Labels | None = None,
        landing: Literal["auto", "lp", "suppression"] = "auto",
        *,
        flight: Literal["fast", "general"] = "fast",
        order: Literal["random", "heavy_first", "frame"] = "random",
        bounds: Labels | None = None,
    ) -> None:
        inputs.require_aligned(pik=pik, X=X, strata=strata)
        variables, probabilities = as_balancing(X, pik)
        super().__init__(probabilities, inputs.whole_total(probabilities))
        self.landing = inputs.as_choice(landing, "landing", _OPEN_UNITS)
        self.flight = inputs.as_choice(flight, "flight", ("fast", "general"))
        self.order = inputs.as_choice(order, "order", _CLASS_LIMITS)
        codes, whole = np.zeros(self.N, dtype=np.int64), [self.n is not None]
        self._bounds = np.array([0, self.N])
        if strata is not None:
            if self.flight == "general":
                raise InputError("flight='general' takes no strata: put their indicators into X")
            groups = inputs.as_groups(strata, "strata")
            inputs.require_length(groups.codes, "strata", self.N, "pik")
            codes, self._bounds, sizes = groups.codes, groups.bounds, groups.totals(self._pik)
            whole = (np.abs(sizes - np.rint(sizes)) <= 1e-7).tolist()
        if bounds is not None:
            if (self.flight, self.landing) != ("fast", "auto"):
                raise InputError("bounds has a flight and a landing of its own: leave those out")
            self._limits = Limits(bounds, pik, self._pik, independent_rows(variables, self._pik)[0])
            # The fast flight holds each count at its expectation, which is within its bounds.
            variables = np.column_stack([variables, self._limits.groups * self._pik[:, None]])
        foresee(fly, 1e-5 * (variables.size + self.N))
        rows, self._gram = independent_rows(variables, self._pik)
        self._balance = Balance(rows, codes, np.array(whole))
        limits = np.array(_CLASS_LIMITS[self.order])
        keys = codes * (limits.size + 1) + weight_classes(rows, self._gram, limits)
        self._listed = stable_order(keys, len(whole) * (limits.size + 1))
        self._runs = np.append(0, np.cumsum(np.bincount(keys)))

    def _balancing(self) -> tuple[Floats, Ints]:
        # Bounds on many small groups leave their counts too free to count as balanced.
        if self._limits is not None and self._balance.rows.shape[1] > self._pik.sum() / 2:
            return self._limits.rows, self._balance.strata
        return self._balance.rows, self._balance.strata

    def _sampler(self, method: str) -> Sampler:
        return self._draw

    def _draw(self, state: State) -> Mask:
        values = self._pik.copy()
        if self.flight == "general":
            random_flight(state, values, self._project)
            order = np.flatnonzero(values % 1)
            bounds = np.array([0, order.size])
        else:
            order, bounds = self._listed, self._bounds
            if self.order != "frame":
                order = _shuffled(uniforms(state, order.size), order, self._runs)
        return self._finish(state, values, order, bounds)

    def _finish(self, state: State, values: Floats, order: Ints, bounds: Ints) -> Mask:
        """Fly the units ``order``, whose strata start at ``bounds``, and land."""
        units = pooled_flight(state, values, order, bounds, self._balance)
        if self._limits is not None:
            return self._limits.land(state, values, units, self._balance.strata)
        if self.landing == "lp" and units.size > MOST_OPEN_UNITS:
            warn_of_suppression(units.size)
        units = suppress(state, values, units, self._balance, _OPEN_UNITS[self.landing])
        if units.size > 1:
            values[units] = self._land(state, values[units], units)
        elif units.size:
            values[units] = values[units] > (uniform(state) if self.n is None else 0.5)
        return values == 1

    def _project(self, units: Ints, normal: Floats) -> Floats:
        """The part of ``normal`` that keeps the size and the balance."""
        # Centring keeps the size even where one huge row makes the fit lose a direction.
        rows = self._balance.rows[units] - self._balance.rows[units[0]]
        rows -= rows.mean(axis=0)
        fit, _, rank, _ = np.linalg.lstsq(rows, normal, rcond=1e-13)
        rest = normal - rows @ fit
        return rest - rest.mean() if rank < units.size - 1 else np.zeros(units.size)

    def _land(self, state: State, values: Floats, units: Ints) -> Mask:
        values = inputs.with_any_total(values)[0]
        samples = candidates(values)
        strata = self._balance.strata[units]
        members = strata[:, None] == np.unique(strata)
        samples = samples[(np.abs((samples - values) @ members) < 1 - 1e-12).all(axis=1)]
        rows = np.column_stack([np.ones(units.size), self._balance.rows[units]])
        costs = imbalance(samples, values, rows @ np.linalg.solve(self._gram, rows.T))
        samples, chances = cheapest_design(samples, costs, values)
        return samples[pick(state, chances)]
