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
from .estimates.degrees_of_freedom import Sources, sources_of
from .estimates.estimator import Estimator, Step
from .estimates.lone_strata import MERGES
from .estimates.stage_variance import StageVariance, lineage, of_stages
from .selection.stage import Stage
from .weighting.response import Response
from .weighting.steps import Imputing

_SHOWN = 10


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
    #: False for a row that is known to be out of scope.
    eligible: Mask | None = None
    steps: tuple[Step, ...] = ()
    #: For which rows the answers tell the scope; None if they do not speak of it.
    scope_known: Mask | None = None
    #: The columns that came with the answers.
    questions: tuple[Any, ...] = ()
    #: What the user has chosen for lone strata.
    lone_rule: str | None = None

    @cached_property
    def lineage(self) -> list[Ints]:
        """Each row's unit at every stage."""
        return lineage(self.stages, self.units)

    @cached_property
    def pik(self) -> Floats:
        """The product of the stages' probabilities."""
        pairs = zip(self.stages, self.lineage, strict=True)
        return np.prod([stage.pik[own] for stage, own in pairs], axis=0)

    @cached_property
    def design_weights(self) -> Floats:
        """The weights before any step."""
        pairs = zip(self.stages, self.lineage, strict=True)
        return np.prod([stage.weights[own] for stage, own in pairs], axis=0)

    @cached_property
    def weights(self) -> Floats:
        """The current weights."""
        last = [step for step in self.steps if not isinstance(step, Imputing)][-1:]
        return last[0].before * last[0].factors if last else self.design_weights

    @property
    def responses(self) -> list[Response]:
        """The adjustments for nonresponse."""
        return [step for step in self.steps if isinstance(step, Response)]

    @property
    def imputed(self) -> list[Any]:
        """The columns that have imputed values."""
        return [step.columns[0] for step in self.steps if isinstance(step, Imputing)]

    def for_columns(self, names: list[Any]) -> State:
        """Without the imputations that play no part in an estimate from these columns."""
        involved, steps = list(names), []
        for step in self.steps[::-1]:
            if not isinstance(step, Imputing) or step.columns[0] in involved:
                involved += [] if isinstance(step, Response) else step.columns
                steps.append(step)
        if len(steps) == len(self.steps):
            return self
        state = replace(self, steps=tuple(steps[::-1]))
        vars(state)["of_stages"] = self.of_stages  # the same, and costly to build
        return state

    @cached_property
    def is_active(self) -> Mask:
        """Which rows carry a weight."""
        everyone = np.ones(len(self.table), dtype=bool)
        return np.all([everyone, *(step.factors > 0 for step in self.responses)], axis=0)

    @cached_property
    def active(self) -> Ints:
        """The rows that carry a weight."""
        return np.flatnonzero(self.is_active)

    @cached_property
    def in_scope(self) -> Ints:
        """The rows whose values count."""
        return self.active if self.eligible is None else self.active[self.eligible[self.active]]

    @property
    def unadjusted(self) -> int:
        """The number of nonrespondents that no weight accounts for yet."""
        return 0 if self.responded is None else int(np.count_nonzero(~self.responded[self.active]))

    def name_of(self, row: int) -> Any:
        """A row's id, for messages."""
        return ids_of(self.table.iloc[[row]], self.id).tolist()[0]

    def require_ready(self, action: str) -> None:
        """Refuse to go on with an empty sample, or with nonresponse that no weight accounts for."""
        if len(self.table) == 0:
            raise InputError(f"the sample is empty, so there is nothing to {action}")
        if self.unadjusted:
            raise InputError(
                f"the answers of {self.unadjusted} of {self.active.size} units are missing, and "
                f"this nonresponse is not adjusted for: before you {action}, call adjust(by=...) "
                "or adjust(model=...), or adjust() for one rate"
            )

    @cached_property
    def of_stages(self) -> list[StageVariance]:
        """The variance estimator of each stage."""
        return of_stages(self.stages, self.lone_rule)

    @cached_property
    def estimator(self) -> Estimator:
        """The variance estimator of the draw and of all steps."""
        return Estimator(
            self.stages,
            self.of_stages,
            self.lineage,
            self.design_weights,
            self.steps,
            self.lone_rule,
        )

    @cached_property
    def sources(self) -> Sources:
        """The units that the variance rests on."""
        return sources_of(self.estimator, self.is_active)

    def _lone_strata(self, number: int) -> str:
        """The lone strata of a stage, by label or else by one of their rows."""
        stage, lone = self.stages[number], self.of_stages[number].lone
        names = []
        for unit in lone[:_SHOWN]:
            rows = np.flatnonzero(self.lineage[number] == unit)
            by_row = f"that of the id {self.name_of(rows[0])!r}" if rows.size else "an empty one"
            names.append(stage.lone_labels.get(stage.strata[unit], by_row))
        where = f" at stage {number + 1}" if len(self.stages) > 1 else ""
        count = "1 stratum has" if lone.size == 1 else f"{lone.size} strata have"
        listed = ", ".join(names) + (", …" if lone.size > _SHOWN else "")
        return f"{count} one drawn unit{where}, which shows no variance: {listed}"

    def check_lone_units(self) -> None:
        """Say where the variance rests on a rule that the user has not chosen."""
        for number, own in enumerate(self.of_stages):
            if own.lone.size and self.lone_rule == "fail":
                raise InputError(f"{self._lone_strata(number)}. Merge them, or change lone_strata")
            unpaired = self.lone_rule in MERGES and own.unmatched.size
            if own.lone.size and (self.lone_rule is None or unpaired):
                warn(
                    f"{self._lone_strata(number)}. Such units are compared with each other, or a "
                    "single one with 0, which overstates the variance of a plain total. "
                    "lone_strata has other rules",
                    ApproximationWarning,
                )
        lone = np.flatnonzero(np.any([step.is_lone for step in self.responses], axis=0))
        if lone.size and self.lone_rule != "certainty":
            message = (
                f"the ids {[*map(self.name_of, lone[:_SHOWN])]} belong to the only respondent of "
                "their group in adjust, which shows no variance"
            )
            if self.lone_rule == "fail":
                raise InputError(f"{message}: merge those groups with others")
            warn(
                f"{message}. They are compared with each other, or a single one with 0: merge "
                "those groups with others",
                ApproximationWarning,
            )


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
