"""Replicate weights by the generalised bootstrap (Beaumont and Patak 2012).

Random factors whose covariance is the variance estimator perturb the design weights. The
perturbations pass through each step's derivative, so every replicate meets the calibration totals
and none can fail to converge.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints
from rcompat.twister import uniforms

from ... import inputs
from ..._linear import indicator_matrix, scale_rows
from ..._results import Result
from ...errors import ApproximationWarning, InputError, warn
from ...variance.quadratic import QuadraticForm
from ..chain import Chain
from ..linearisation.degrees_of_freedom import Freedom
from ..linearisation.imputed_values import ChangedValues
from ..linearisation.routes import Route, Routes, routes_of
from ..selection.given.replicates import given_replicates
from ..values.alternatives import holds_amounts
from ..values.derived import Derived
from ..values.roles import Imputation, Prediction, RandomImputation
from .carrying import Carrier, likely_domains
from .given_replicates import Replicated
from .lone_units import check_lone_units

_CELLS_AT_ONCE = 2_000_000
_MOST_ORTHOGONAL = 2000
_SMALL_FRACTION = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Replicates(Result):
    """The result of :meth:`Sample.replicate_weights`.

    Attributes
    ----------
    weights : ndarray
        A row for each of the sample's ``rows``, and a column for each replicate.
    scale : float
        The variance of an estimate θ is ``scale`` times Σ (θ_r - θ)².
    df : float
        The degrees of freedom of that variance, which other software cannot see in the weights.
    """

    weights: Floats
    scale: float
    df: float = float("nan")

    def __repr__(self) -> str:
        rows, count = self.weights.shape
        return (
            f"<{count} replicate weights for {rows:,} rows, scale {self.scale:.6g}, df {self.df:g}>"
        )


def _noise(sizes: list[int], leading: int, count: int, rng: Rng) -> list[np.ndarray]:
    """Random signs, one byte each, in blocks of these ``sizes``. Where there is room the rows are
    made orthogonal, which leaves no simulation error in the variance of a total: those of all
    blocks, or else of the ``leading`` ones."""
    rows = sum(sizes)
    signs = np.empty((rows, count), dtype=np.int8)
    with borrow(rng) as state:
        for start in range(0, rows, height := max(_CELLS_AT_ONCE // count, 1)):
            block = signs[start : start + height]
            block[:] = np.where(uniforms(state, block.size) < 0.5, -1, 1).reshape(block.shape)
    blocks = np.split(signs, np.cumsum(sizes)[:-1])
    for taken in len(sizes), leading:
        if 0 < (rows := sum(sizes[:taken])) < count and rows <= _MOST_ORTHOGONAL:
            # With a constant row first, the others have the mean 0.
            axes, triangle = np.linalg.qr(np.vstack([np.ones(count), signs[:rows]]).T)
            orthogonal = (axes * np.where(triangle.diagonal() < 0, -1, 1)).T[1:] * count**0.5
            return np.split(orthogonal, np.cumsum(sizes[:taken])[:-1]) + blocks[taken:]
    return blocks


def _degrees_of_freedom(chain: Chain, replicates: int) -> float:
    """Those of a table without domains, and no more than ``replicates`` that simulate it."""
    freedom = Freedom(chain.sources, chain.in_scope, np.zeros_like(chain.in_scope), 1)
    degrees = max(freedom.of_domains.degrees.sum(), 1)
    if freedom.of_domains.is_joined[0]:
        degrees = round(freedom.df_by_weight(np.abs(chain.weights[chain.in_scope]), 0.95)[0], 2)
    return float(min(degrees, replicates))


def _forms(chain: Chain, carried: Carried) -> list[QuadraticForm | None]:
    """Where weights carry one total for each group of a prediction, they need one root for each,
    and fewer roots leave less simulation error. Other domains matter in large samples."""
    routes = carried.routes
    forms = chain.estimator.forms(routes)
    has_domains = carried.domains and chain.estimator.remaining.shares[-1].max() > _SMALL_FRACTION
    if not (carried.has_values or has_domains) and len(routes.by_link) == 1:
        ((position, link),) = ((k, chain.links[k]) for k in routes.by_link)
        if isinstance(link, Prediction) and link.terms[1].shape[1] == link.cells.max() + 1:
            groups = indicator_matrix(link.cells, np.ones(link.cells.size), link.cells.max() + 1)
            weights = np.bincount(chain.estimator.ancestors(link), chain.weights, link.cells.size)
            of_total = link.by_errors(weights.astype(np.float64))
            form = forms[position]
            assert form is not None
            roots = form.roots @ of_total
            lengths = np.sqrt(groups.T @ roots**2).clip(min=1e-300)
            directions = scale_rows(groups, roots / lengths[link.cells])
            forms[position] = QuadraticForm.of(directions.T @ form.roots)
    return forms


def _changes(
    chain: Chain, routes: Routes, forms: list[QuadraticForm | None], noises: list[Floats]
) -> tuple[Floats, ChangedValues]:
    """As the estimator's. Given replicates enter with their later steps redone."""
    given = given_replicates(chain)
    if given is None or not all(link.is_exact for link in chain.of_kind(Prediction)):
        return chain.estimator.changes(routes, forms, noises)
    place = chain.links.index(given)
    factors = np.sqrt(given.scales)[:, None] * noises[place]
    others = [noise * (k != place) for k, noise in enumerate(noises)]
    weights, changed = chain.estimator.changes(routes, forms, others)
    more_weights, more = Replicated.of(chain, routes).mixed(factors)
    for sums, parts in zip(changed, more, strict=True):
        for name, part in parts.items():
            sums[name] = sums.get(name, 0) + part
    return weights + more_weights, changed


class Perturbations(NamedTuple):
    """What replicates change in the active rows, each with a column. The variance of an estimate is
    ``scale`` times the sum of the squares of its changes."""

    weights: Floats
    #: By column, the changes in its values.
    values: dict[Any, Floats]
    scale: float

    def take(self, rows: Ints) -> Perturbations:
        """Those of some rows."""
        values = {name: matrix[rows] for name, matrix in self.values.items()}
        return Perturbations(self.weights[rows], values, self.scale)


class Carried(NamedTuple):
    """What replicates follow, and how."""

    routes: Routes
    #: The columns that hang on imputations.
    names: list[Any]
    #: Whether each replicate has its own values. Otherwise its weights carry their effect, also in
    #: the ``domains``, which are given by each row's code.
    has_values: bool
    domains: list[Ints]
    #: Whether the weight of a gap goes with that of its donor, before those are calibrated.
    moves_with_donors: bool = False

    @classmethod
    def by_weights(
        cls, chain: Chain, names: list[Any], classes: list[Any], domains: list[Ints]
    ) -> Carried:
        """For any figure from the columns ``names``, whose domains hang on the ``classes``."""
        amounts = [name for name in names if holds_amounts(chain.table[name])]
        labels = [name for name in names if name not in amounts]
        links = [link for link in chain.of_kind(Imputation) if not link.tells_columns_apart]
        if len(links) > 1 or any(link.joins_rows for link in chain.of_kind(Derived)):
            return cls(routes_of(chain.links, amounts, labels, classes), names, False, domains)
        # One column's own route serves any function of it, and its totals are then made exact.
        classes = [
            *classes,
            *(
                {*chain.with_origins(names)}
                & {*chain.imputed} - {link.imputed_column for link in links}
            ),
        ]
        names = [link.imputed_column for link in links if link.imputed_column in chain.table]
        amounts = [name for name in names if holds_amounts(chain.table[name])]
        routes = routes_of(chain.links, amounts, (), classes)
        moves = any(
            isinstance(chain.links[k], RandomImputation) for k in routes.positions(Route.SLOPES)
        )
        return cls(routes, amounts, False, domains, moves)


def perturbations(chain: Chain, carried: Carried, count: int, rng: Rng) -> Perturbations:
    """``count`` of them."""
    routes, names, has_values, domains, moves_with_donors = carried
    chain.require_ready("make replicates")
    check_lone_units(chain)
    estimator = chain.estimator
    size = len(chain.table)
    if any(np.isnan(estimator.averaging(number)).any() for number in range(len(chain.stages))):
        raise InputError("every stratum is lone, so 'average' has nothing to go by: merge them")
    cells = size * count * (1 + len(names) * has_values)
    inputs.require_memory(10.0 * cells, f"{count:,} replicate weights", "ask for fewer")
    carrier = (
        None if has_values else Carrier.of(chain, routes, names, domains, not moves_with_donors)
    )
    forms = _forms(chain, carried)
    plain = routes_of(chain.links)
    plain_forms = estimator.forms(plain) if moves_with_donors else []
    sizes = [0 if form is None else form.size for form in forms]
    # A prediction has a root for each row, and in small sampling fractions adds little.
    leading = min(
        (k for k, link in enumerate(chain.links) if isinstance(link, Prediction)), default=0
    )
    noise = _noise(sizes, leading, count, rng)
    weights = chain.weights[chain.active, None]
    changes = np.empty((weights.size, count))
    values: dict[Any, Floats] = {}
    shrinkage = 1.0
    width = max(_CELLS_AT_ONCE // size, 1)
    for start in range(0, count, width):
        part = slice(start, start + width)
        noises = [block[:, part].astype(np.float64) for block in noise]
        moved, changed = _changes(chain, routes, forms, noises)
        if carrier is not None:
            start_at = np.zeros(moved.shape)
            if moves_with_donors:
                start_at = _changes(chain, plain, plain_forms, noises)[0] - moved
            moved += carrier.weight_changes(changed, start_at)
        for name in {*names} & {*changed.values} if has_values else ():
            values.setdefault(name, np.empty(changes.shape))[:, part] = changed.values[name][
                chain.active
            ]
        changes[:, part] = moved = moved[chain.active]
        shrinkage = max(shrinkage, (-moved / np.where(weights > 0, weights, np.inf)).max() / 0.99)
    # Shrunk until no positive weight turns negative; the scale undoes it.
    shrinkage = min(shrinkage, 1000.0)
    for matrix in changes, *values.values():
        matrix /= shrinkage
    return Perturbations(changes, values, shrinkage**2 / count)


def replicate_weights(
    chain: Chain, names: list[Any], columns: list[Any], count: int, rng: Rng
) -> Replicates:
    """See :meth:`Sample.replicate_weights`. They suit every column that hangs on no other
    imputations than the columns ``names`` do, also by the labels of the ``columns``."""
    names = chain.columns_from(chain.with_origins(names))
    domains = likely_domains(chain, columns) if names else []
    chain = chain.for_columns(names)
    carried = Carried.by_weights(chain, names, [], domains)
    for doubt in chain.estimator.imputed_values.doubts(carried.routes) if chain.imputed else ():
        warn(doubt, ApproximationWarning)
    weights, _, scale = perturbations(chain, carried, count, rng)
    weights += chain.weights[chain.active, None]
    return Replicates(weights, scale, _degrees_of_freedom(chain, count))
