"""Joining an earlier wave's values to a sample, with the errors of those that were imputed."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from .... import inputs
from ...._lazy import pd, sparse
from ...._linear import indicator_matrix, scale_rows
from ....errors import ApproximationWarning, InputError, warn
from ....variance.quadratic import Shared
from ...chain import Chain, ids_of, require_unique
from ...columns import column_of
from ...joining import positions
from ...linearisation.imputed_values import ByValues, Refitted
from ...linearisation.routes import Route, routes_of
from ...rows import spread
from ...selection.drawing import RESERVED
from ...selection.frame_numbers import are_names
from ...values.alternatives import as_floats, holds_amounts
from ...values.carried import CarriedOver
from ...values.roles import Imputation, RandomImputation

#: The next wave needs a dense table of classes by classes.
_MOST_CLASSES = 3000


def _earlier_rows(chain: Chain, earlier: Chain) -> Ints:
    """For each row, that of its unit in the ``earlier`` wave; -1 unless it counted there."""
    ids, known = ids_of(chain.table, chain.id), ids_of(earlier.table, earlier.id)
    is_named = all(of.id or are_names(of.table.index) for of in (chain, earlier))
    if not (is_named or (chain.links[0] is earlier.links[0] and ids.equals(known))):
        raise InputError("with_previous pairs the units by id: name the id column of both samples")
    if sorted(map(str, ids.names)) != sorted(map(str, known.names)):
        raise InputError(
            f"the sample names its units by {list(ids.names)}, and previous by "
            f"{list(known.names)}: give both the same id"
        )
    known = known.reorder_levels(ids.names) if ids.nlevels > 1 else known
    for index, what in (ids, "the sample"), (known, "previous"):
        require_unique(index, what, "name in id the columns that tell its rows apart")
    later = positions(known, ids, "previous")
    counted = earlier.in_scope[later[earlier.in_scope] >= 0]
    if counted.size == 0:
        raise InputError(
            f"previous has no respondent among the sample's units: it has ids such as "
            f"{known[:3].tolist()}, and the sample {ids[:3].tolist()}"
        )
    rows = np.full(len(ids), -1)
    rows[later[counted]] = counted
    return rows


def _classes(chain: Chain, links: list[Imputation]) -> Ints:
    """For each gap of the ``links``, the number of its class; -1 for the other rows.

    The gaps of a class have all sources in common, also those of their imputed predictors.
    """
    is_gap = np.any([link.gaps for link in links], axis=0)

    def crossed(sources: list[tuple[Mask, Ints]]) -> Ints:
        codes = np.zeros(is_gap.size, dtype=np.int64)
        for gaps, numbers in sources:
            codes *= numbers.max(initial=0) + 2
            codes[gaps] += numbers + 1
            codes = pd.factorize(codes * is_gap)[0]
        codes[is_gap] = pd.factorize(codes[is_gap])[0]
        return np.where(is_gap, codes, -1)

    on_rows = [link for link in chain.of_kind(Imputation) if link.gaps.size == is_gap.size]
    classes = crossed([(link.gaps, link.sources_of_gaps) for link in on_rows])
    if classes.max() < _MOST_CLASSES:
        return classes
    if any(isinstance(link, RandomImputation) for link in links):
        warn(
            f"previous has too many donors of {links[0].imputed_column!r} to follow each, so "
            "standard errors that rest on their values can be a fifth too low: impute it by a "
            "mean, a ratio or a regression",
            ApproximationWarning,
        )
    return crossed([(link.gaps, link.cells[link.gaps]) for link in links])


class _Errors:
    """Those of the imputed values of the column ``name``, on the rows of the earlier ``chain``."""

    def __init__(self, chain: Chain, name: Any, values: Floats, links: list[Imputation]) -> None:
        self.chain, self.links = chain, links
        classes = _classes(chain, links)
        self.is_gap, self.codes = classes >= 0, classes.clip(min=0)
        self.members = indicator_matrix(
            self.codes, self.is_gap.astype(float), int(classes.max()) + 1
        )
        # Within a class, a fit's error is shared in proportion to the values.
        sizes = np.where(self.is_gap, np.abs(values), 0) + 1e-300
        self.shares = sizes / (self.members.T @ (chain.weights * sizes))[self.codes]
        totals, routes = scale_rows(self.members, chain.weights), routes_of(chain.links, [name])
        found = chain.estimator.imputed_values.backward(
            totals, ByValues(routes, {name: totals}, {}), Shared.empty(classes.size)
        )
        #: By position, the derivatives of the classes' totals.
        self.steps: dict[int, Refitted] = {
            k: found[k]
            for k in routes.positions(Route.SLOPES)
            if chain.levels[k].weights.size == classes.size
        }
        self.by_errors = [step.residuals.as_sparse() for step in self.steps.values()]
        #: For each of those, the coefficient of a gap's standardised error in its own value.
        own = np.array([np.ravel(m.multiply(self.members).sum(axis=1)) for m in self.by_errors])
        # The earlier wave takes a donor's residual for that error, and the waves must agree.
        own *= np.abs([step.model.errors.completed for step in self.steps.values() if step.model])
        self.own = -own / np.where(chain.weights, chain.weights, np.inf)
        self.deviations = np.linalg.norm(self.own, axis=0)

    def influences(self) -> Any:
        levels = self.chain.levels
        return sum(
            scale_rows(step.by_weights.as_sparse(), levels[k].weights)
            for k, step in self.steps.items()
        )

    def of_respondents(self) -> tuple[Any, Floats]:
        """The exposures and the standardised errors. A respondent's errors under several rules
        become one: that in the direction in which they move the imputed total."""
        sums = np.array([np.ravel(m.sum(axis=1)) for m in self.by_errors]) * ~self.is_gap
        lengths = np.linalg.norm(sums, axis=0)
        directions = sums / np.where(lengths, lengths, np.inf)
        seen = np.array([step.model.errors.seen for step in self.steps.values() if step.model])
        standardised = np.where(directions != 0, directions * seen, 0).sum(axis=0)
        exposures = sum(map(scale_rows, self.by_errors, directions))
        return exposures, np.where(lengths > 0, standardised, np.nan)

    def lineage(self) -> tuple[list[str], Any]:
        """The marks and the inherited covariances of :class:`CarriedOver`."""
        marks = [link.mark for link in self.links]
        parts = [sparse.csr_matrix((self.deviations * link.gaps)[:, None]) for link in self.links]
        models = [step.model for step in self.steps.values() if step.model]
        for link in (self.chain.links[k] for k in self.steps):
            if isinstance(link, CarriedOver):
                loadings = np.array([model.loadings.get(link, 0.0) for model in models])
                correlations = (
                    loadings @ self.own / np.where(self.deviations, self.deviations, np.inf)
                )
                marks += link.marks
                parts.append(scale_rows(link.inherited, correlations))
        return marks, sparse.hstack(parts, format="csr")


def _link(chain: Chain, name: Any, errors: _Errors, rows: Ints, has_value: Any) -> CarriedOver:
    """``rows`` has the earlier row of each of the ``chain``'s."""
    taken = indicator_matrix(rows.clip(min=0), has_value * 1.0, errors.is_gap.size)
    exposures, standardised = errors.of_respondents()
    marks, inherited = errors.lineage()
    inherited = taken @ inherited
    inherited.eliminate_zeros()
    lasting = np.unique(inherited.indices)
    # A table of the column itself is checked against the groups of its first rule.
    groups = [term for term in errors.links[0].using[:1] if isinstance(term, tuple)]
    groups = [term for term in groups if {*term} <= {*chain.table}]
    return CarriedOver(
        columns=[name, *(column for term in groups for column in term)],
        using=groups,
        before=chain.weights,
        has_value=has_value,
        is_imputed=has_value & errors.is_gap[rows],
        shares=taken @ scale_rows(errors.members, errors.shares),
        influences=taken @ errors.influences(),
        exposures=taken @ exposures,
        deviations=taken @ errors.deviations,
        standardised=np.where(has_value, standardised[rows], np.nan),
        marks=[marks[k] for k in lasting],
        inherited=inherited[:, lasting],
        earlier_columns=[
            column
            for column in errors.links[0].related_amounts[1:]
            if all(column in link.related_amounts for link in errors.links)
        ],
    )


def _errors_of(earlier: Chain, source: Any, column: pd.Series) -> _Errors | None:
    """None if the column has no imputed value, or none whose errors can be followed."""
    origins = {*earlier.with_origins([source])} & {*earlier.imputed}
    if origins - {source}:
        raise InputError(
            f"{source!r} was computed from the imputed columns {sorted(origins, key=str)}: bring "
            "those over, and compute it from them with assign"
        )
    if not origins:
        return None
    earlier = earlier.for_columns([source])
    links = [link for link in earlier.of_kind(Imputation) if link.imputed_column == source]
    is_followed = all(link.values_jacobian and link.gaps.size == len(column) for link in links)
    if is_followed and holds_amounts(column) and earlier.has_slopes(source):
        return _Errors(earlier, source, as_floats(column), links)
    warn(
        f"the imputed values of {source!r} count as known in the new wave, so standard errors "
        "that rest on them are too low. To carry their errors over, impute a numeric column "
        "with method=, after the last stage or phase of sampling",
        ApproximationWarning,
    )
    return None


def with_previous(chain: Chain, earlier: Chain, columns: dict[str, Any]) -> Chain:
    """See :meth:`Sample.with_previous`."""
    if not columns:
        raise InputError("name each column, as in with_previous(last_quarter, last_sales='sales')")
    earlier.require_ready("take values from it")
    rows, earlier = _earlier_rows(chain, earlier), earlier.unwinsorized
    for name, source in columns.items():
        if name in chain.table or name in RESERVED or name in chain.plausible:
            raise InputError(f"the sample has a column {name!r} already: choose another name")
        if not np.isscalar(source):
            raise InputError(f"{name} must name one column of previous, not {source!r:.60}")
        every = np.arange(len(earlier.table))
        column = inputs.without_blanks(column_of(earlier, source, name, every))
        table = chain.table.copy(deep=False)
        table[name] = spread(column, rows)
        has_value = table[name].notna().to_numpy()
        imputed = has_value & earlier.imputed_rows(source)[rows]
        counts = np.count_nonzero(np.array([has_value, imputed]) & chain.is_active, axis=1)
        note = f"previous wave: {counts[0]:,} values of {source!s} as {name}; {counts[1]:,} imputed"
        if imputed.any() and (errors := _errors_of(earlier, source, column)) is not None:
            chain = chain.then(_link(chain, name, errors, rows, has_value), note, table=table)
        else:
            chain = chain.with_table(table, history=(*chain.history, note))
    return chain
