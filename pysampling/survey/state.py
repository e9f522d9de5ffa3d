"""All that a sample knows, and the variance that follows from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from .. import inputs
from .._lazy import pd
from ..errors import ApproximationWarning, InputError, warn
from ..variance.quadratic import Columns
from .stage import Stage
from .stage_variance import DesignVariance, design_variance, lineage
from .steps import Imputing, Step


@dataclass(frozen=True, eq=False)
class State:
    """Arrays have an entry for each row of ``table``, which keeps the nonrespondents too."""

    table: pd.DataFrame
    #: The columns that identify a row; none if the index does.
    id: list[Any]
    stages: tuple[Stage, ...]
    #: Each row's unit at the last stage, and the cluster columns if those units are not the rows.
    units: Ints
    clusters: list[Any]
    history: tuple[str, ...]
    #: For each stage that we drew, what it takes to draw it again.
    records: tuple[dict[str, Any], ...] = ()
    responded: Mask | None = None
    eligible: Mask | None = None
    steps: tuple[Step | Imputing, ...] = ()

    @cached_property
    def _lineage(self) -> list[tuple[Stage, Ints]]:
        return list(zip(self.stages, lineage(self.stages, self.units), strict=True))

    @cached_property
    def pik(self) -> Floats:
        """The product of the stages' probabilities."""
        return np.prod([stage.pik[own] for stage, own in self._lineage], axis=0)

    @cached_property
    def design_weights(self) -> Floats:
        """The weights before any step."""
        return np.prod([stage.weights[own] for stage, own in self._lineage], axis=0)

    @cached_property
    def weights(self) -> Floats:
        """The current weights."""
        last = [step for step in self.steps if isinstance(step, Step)][-1:]
        return last[0].before * last[0].factors if last else self.design_weights

    @cached_property
    def _chances(self) -> list[Floats]:
        return [s.chances for s in self.steps if isinstance(s, Step) and s.chances is not None]

    @property
    def is_adjusted(self) -> bool:
        """Whether nonresponse has been adjusted for."""
        return bool(self._chances)

    @property
    def response_chances(self) -> Floats:
        """Each row's estimated chance to respond."""
        return self._chances[0] if self._chances else np.ones(len(self.table))

    @property
    def imputed(self) -> list[Any]:
        """The columns that have imputed values."""
        return [step.columns[0] for step in self.steps if isinstance(step, Imputing)]

    def for_columns(self, names: list[Any]) -> State:
        """Without the imputations that play no part in an estimate from these columns."""
        involved, steps = list(names), []
        for step in self.steps[::-1]:
            if isinstance(step, Step) or step.columns[0] in involved:
                involved += step.columns
                steps.append(step)
        if len(steps) == len(self.steps):
            return self
        state = replace(self, steps=tuple(steps[::-1]))
        vars(state)["design"] = self.design  # the same, and costly to build
        return state

    @cached_property
    def active(self) -> Ints:
        """The rows that carry a weight."""
        return np.flatnonzero(self.responded) if self.is_adjusted else np.arange(len(self.table))  # type: ignore[arg-type]

    @cached_property
    def in_scope(self) -> Ints:
        """The rows whose values count."""
        return self.active if self.eligible is None else self.active[self.eligible[self.active]]

    def name_of(self, row: int) -> Any:
        """A row's id, for messages."""
        return ids_of(self.table.iloc[[row]], self.id).tolist()[0]

    def require_ready(self, action: str) -> None:
        """Refuse to go on with an empty sample, or with nonresponse that no weight accounts for."""
        if len(self.table) == 0:
            raise InputError(f"the sample is empty, so there is nothing to {action}")
        if self.responded is not None and not self.responded.all() and not self.is_adjusted:
            raise InputError(
                f"the answers of {np.count_nonzero(~self.responded)} of {len(self.table)} units "
                f"are missing, and this nonresponse is not adjusted for: before you {action}, call "
                "adjust(by=...) or adjust(model=...), or adjust() for one rate"
            )

    @cached_property
    def design(self) -> DesignVariance:
        """The variance estimator of the draw."""
        return design_variance(self.stages, self.units)

    def warn_of_lone_units(self) -> None:
        """Say that the variance rests on merged strata, if it does."""
        if self.design.merged_strata:
            warn(
                f"{self.design.merged_strata} strata have one unit below probability 1: they were "
                "merged for the variance, which tends to overstate it",
                ApproximationWarning,
            )

    def variances(self, values: Any) -> Floats:
        """Of Σ weight × value, for each column of a sparse matrix with a row for each row."""
        columns, variances = Columns.of(values), np.zeros(values.shape[1])
        for step in self.steps[::-1]:
            if isinstance(step, Imputing):
                columns, of_gaps = step.backward(columns)
                variances += of_gaps
                continue
            columns, residuals = step.backward(columns)
            if residuals is not None:  # the design's estimator holds the rest of this phase
                variances += self.design.rest.values(residuals)
        return variances + self.design.form.values(columns.scaled(self.design_weights))

    @cached_property
    def sources(self) -> tuple[Ints, Ints]:
        """For each row, the first unit above it that chance chose, and that unit's stratum.

        Both are -1 for a row that was certain to be selected and to respond.
        """
        units, strata = np.full((2, len(self.table)), -1)
        for stage, own in self._lineage:
            first = (units < 0) & stage.is_random[own]
            units[first] = units.max(initial=-1) + 1 + own[first]
            strata[first] = strata.max(initial=-1) + 1 + stage.strata[own[first]] * stage.fixed_size
        by_chance = self.response_chances < 1 - 1e-9
        for step in self.steps:
            if isinstance(step, Imputing):
                by_chance = by_chance | (abs(step.left).sum(axis=1).A1 > 1e-9)
        first = np.flatnonzero((units < 0) & by_chance)
        units[first] = units.max(initial=-1) + 1 + first
        strata[first] = strata.max(initial=-1) + 1
        return units, strata


def ids_of(table: pd.DataFrame, columns: list[Any], name: str = "id") -> pd.Index:
    """The id of each row: the named columns, or else the index."""
    if not columns:
        return table.index
    parts = inputs.columns_of(inputs.select_columns(table, columns, name), name)
    return pd.Index(parts[0]) if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)


def require_unique(ids: pd.Index, what: str, advice: str) -> None:
    """Each row has an id, and one of its own."""
    gaps = ids.to_frame(index=False).isna().to_numpy().any(axis=1)
    if gaps.any():
        raise InputError(f"{what} has no id at position {int(gaps.argmax())}: each row needs one")
    if not ids.is_unique:
        twice = ids[ids.duplicated()].unique()
        raise InputError(
            f"{what} has {len(twice)} duplicate ids, such as {twice[:5].tolist()}: {advice}"
        )


def as_names(value: Any) -> list[Any]:
    """No column, one, or a list of them."""
    if value is None:
        return []
    return list(value) if isinstance(value, (list, tuple, pd.Index)) else [value]
