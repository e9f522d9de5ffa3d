"""All that a sample knows: its last rows, and the chain of links that has led to them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, TypeVar

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from .. import inputs
from .._lazy import pd
from ..errors import InputError
from .linearisation.degrees_of_freedom import Sources, sources_of
from .linearisation.estimator import Estimator
from .linearisation.routes import Route, routes_of
from .link import Level, Link
from .stages.stage import Stage
from .values.alternatives import as_floats
from .values.derived import Derived
from .values.roles import Imputation
from .values.winsorized import Winsorizing, removed_by_column

Kind = TypeVar("Kind", bound=Link)


@dataclass(frozen=True, eq=False)
class Answers:
    """What came back from the field. Arrays have an entry for each row."""

    responded: Mask
    #: False for a row that is known to be out of scope.
    eligible: Mask
    #: For which rows the answers tell the scope; None if they do not speak of it.
    scope_known: Mask | None
    #: The columns that came with them.
    questions: tuple[Any, ...]
    #: The number of links that the chain had when they came.
    first_link: int
    #: Which rows keep their weights whether or not they responded, and are left to imputation.
    fixed: Mask | None = None

    @property
    def is_settled(self) -> Mask:
        """Which rows need no other to stand for them."""
        return self.responded if self.fixed is None else self.responded | self.fixed

    def take(self, rows: Ints) -> Answers:
        """Those of some rows."""
        return replace(
            self,
            responded=self.responded[rows],
            eligible=self.eligible[rows],
            scope_known=None if self.scope_known is None else self.scope_known[rows],
            fixed=None if self.fixed is None else self.fixed[rows],
        )


@dataclass(frozen=True, eq=False)
class Chain:
    """``table`` has the rows of the last level, nonrespondents included."""

    table: pd.DataFrame
    #: The columns that identify a row; none if the index does.
    id: list[Any]
    #: The cluster columns, if the units of the last stage are not the rows.
    clusters: list[Any]
    links: tuple[Link, ...]
    history: tuple[str, ...]
    answers: Answers | None = None
    #: What the user has chosen for lone strata.
    lone_rule: str | None = None
    #: For each column that was winsorised or computed from such or imputed ones, the imputed ones.
    derived: dict[Any, list[Any]] = field(default_factory=dict)
    #: The columns whose last imputation has left the rest of their gaps to a further rule.
    unfinished: tuple[Any, ...] = ()
    #: For each name of plausible values, their columns.
    plausible: dict[Any, list[Any]] = field(default_factory=dict)
    #: The same, while each name stands for one of them. Its tables have the levels of all.
    versions: dict[Any, list[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Whichever step brings such a column, a table would take the set and pass over it.
        if clash := [name for name in self.plausible if name in self.table]:
            raise InputError(
                f"the new columns {clash} have the names of plausible values: rename those columns"
            )

    def with_table(self, table: pd.DataFrame, **changes: Any) -> Chain:
        """With other columns, and the estimator as far as it is known."""
        changed = replace(self, table=table, **changes)
        known = {"levels", "estimator", "sources"} & {*vars(self)}
        vars(changed).update({name: vars(self)[name] for name in known})
        return changed

    def then(self, link: Link, note: str | None = None, **changes: Any) -> Chain:
        """With one more link, and its line in the history."""
        history = self.history if note is None else (*self.history, note)
        return replace(self, links=(*self.links, link), history=history, **changes)

    def of_kind(self, kind: type[Kind], start: int = 0) -> list[Kind]:
        """The links of one kind, from the position ``start`` on."""
        return [link for link in self.links[start:] if isinstance(link, kind)]

    @cached_property
    def levels(self) -> list[Level]:
        """The level after each link."""
        levels = [Level.whole_population()]
        for link in self.links:
            levels.append(link.carry(levels[-1]))
        return levels[1:]

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The stages of selection."""
        return self.levels[-1].stages

    @property
    def lineage(self) -> tuple[Ints, ...]:
        """Each row's unit at every stage."""
        return self.levels[-1].lineage

    @property
    def pik(self) -> Floats:
        """The product of the selections' probabilities."""
        return self.levels[-1].pik

    @property
    def design_weights(self) -> Floats:
        """The weights of the selections alone."""
        return self.levels[-1].design_weights

    @property
    def weights(self) -> Floats:
        """The current weights."""
        return self.levels[-1].weights

    @property
    def is_active(self) -> Mask:
        """Which rows carry a weight."""
        return self.levels[-1].is_active

    @property
    def questions(self) -> tuple[Any, ...]:
        """The columns that came with the answers."""
        return self.answers.questions if self.answers else ()

    @property
    def imputed(self) -> list[Any]:
        """The columns that have imputed values."""
        names = dict.fromkeys(link.imputed_column for link in self.links)
        return [name for name in names if name is not None]

    @property
    def has_made_values(self) -> bool:
        """Whether some column is imputed or winsorised, so that figures must follow its values."""
        return bool(self.imputed or self.derived)

    def hangs_on_imputation(self, name: Any) -> bool:
        """Whether a column is imputed or winsorised, or was computed from one that is."""
        return name in self.imputed or name in self.derived

    def columns_from(self, imputed: Iterable[Any]) -> list[Any]:
        """Those that hang on some of these ``imputed`` columns, and on no other imputation."""
        origins = {*imputed}
        return [
            name
            for name in self.table
            if self.hangs_on_imputation(name) and {*self.derived.get(name, [name])} <= origins
        ]

    def has_slopes(self, name: Any) -> bool:
        """Whether the chain rule leads from a column to every prediction that it hangs on."""
        routes = routes_of(self.for_columns([name]).links, [name])
        return not routes.positions(Route.ESTIMATED_SLOPES)

    def imputed_rows(self, name: Any) -> Mask:
        """Which rows had a gap in a column, or in one that it comes from."""
        found = np.zeros(len(self.table), dtype=bool)
        for link in self.of_kind(Imputation):
            if link.imputed_column in self.with_origins([name]):
                found |= link.gaps[self.estimator.ancestors(link)]
        return found

    def rows_with_imputed_parts(self, names: Iterable[Any]) -> Mask:
        """Which rows hold an imputed value in some columns, or in a sum over their household."""
        found: dict[Any, Mask] = {}
        for link, level in zip(self.links, self.levels, strict=True):
            if link.parent_rows is not None:
                found = {name: rows[link.parent_rows] for name, rows in found.items()}
            if isinstance(link, Imputation):
                found[link.made_column] = link.gaps
            elif isinstance(link, Derived):
                rows = np.zeros(level.weights.size, dtype=bool)
                for source in (source for source in link.sources if source in found):
                    slope = (link.slopes or {}).get(source)
                    rows |= found[source] if slope is None else abs(slope) @ found[source] > 0
                found[link.column] = rows
        nobody = np.zeros(len(self.table), dtype=bool)
        return reduce(np.logical_or, [found.get(name, nobody) for name in names], nobody)

    def with_origins(self, names: Iterable[Any]) -> list[Any]:
        """The ``names``, and the imputed columns that they were computed from."""
        return [origin for name in names for origin in (name, *self.derived.get(name, ()))]

    def for_columns(self, names: list[Any]) -> Chain:
        """Without the imputations that play no part in an estimate from these columns."""
        made = {link.made_column for link in self.links}  # older files lack derived links
        involved = [*names, *self.with_origins(name for name in names if name not in made)]
        links: list[Link] = []
        for link in reversed(self.links):
            if link.made_column is None or link.made_column in involved:
                # An earlier column of the same name counts only if this link takes it.
                involved = [name for name in involved if name != link.made_column]
                involved += [*self.with_origins(link.used_columns), *link.source_columns]
                links.insert(0, link)
        if len(links) == len(self.links):
            return self
        # Its estimator is costly, and most tables need the same.
        key = tuple(map(id, links))
        return self._shortened.setdefault(key, replace(self, links=tuple(links)))

    @cached_property
    def without_imputations(self) -> Chain:
        """With the same weights, as if all values had been answered."""
        return replace(self, links=tuple(link for link in self.links if link.made_column is None))

    @cached_property
    def removed(self) -> dict[Any, Floats]:
        """By column, what winsorising has taken from each row's value."""
        return removed_by_column(self.links)

    @cached_property
    def unwinsorized(self) -> Chain:
        """With the values as they were before any winsorising."""
        table = self.table.copy(deep=False)
        for name, removed in self.removed.items():
            table[name] = as_floats(table[name]) + removed
        links = tuple(link for link in self.links if not isinstance(link, Winsorizing))
        return replace(self, table=table, links=links) if self.removed else self

    @cached_property
    def _shortened(self) -> dict[tuple[int, ...], Chain]:
        return {}

    @cached_property
    def active(self) -> Ints:
        """The rows that carry a weight."""
        return np.flatnonzero(self.is_active)

    @cached_property
    def in_scope(self) -> Ints:
        """The rows whose values count."""
        if self.answers is None:
            return self.active
        return self.active[self.answers.eligible[self.active]]

    @property
    def unadjusted(self) -> int:
        """The number of nonrespondents that no weight accounts for yet."""
        if self.answers is None:
            return 0
        return int(np.count_nonzero(~self.answers.is_settled[self.active]))

    def name_of(self, row: int | np.integer[Any]) -> Any:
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
                "or adjust(model=...), or adjust() for one rate. Name in fixed the units whose "
                "answers you will impute instead"
            )

    @cached_property
    def estimator(self) -> Estimator:
        """The variance estimator of all links."""
        return Estimator(self.links, self.levels, self.lone_rule)

    @cached_property
    def sources(self) -> Sources:
        """The units that the variance rests on."""
        return sources_of(self.estimator)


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


def require_ids(frame: pd.DataFrame, columns: list[Any], name: str) -> None:
    """If ``columns`` names any, they tell the rows apart."""
    if columns:
        ids = ids_of(frame, columns)
        require_unique(ids, name, "name in id the columns that tell its rows apart")
        inputs.warn_of_lookalikes(ids, f"the id of {name}")


def as_names(value: Any) -> list[Any]:
    """No column, one, or a list of them."""
    if value is None:
        return []
    return list(value) if isinstance(value, (list, tuple, pd.Index)) else [value]
