"""A table's rows: by variable, by domain, and by keys such as a level or a quantile."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Ints

from ... import inputs
from ..._lazy import pd
from ...errors import InputError
from ..chain import as_names
from ..estimates.subpopulation import Subpopulation
from ..figures import Figure
from ..figures.figure import Key, TableColumns
from .layout import Layout
from .quality import with_quality


class Figures(NamedTuple):
    """Those of one table. ``are_listed`` says that the user gave a list of variables."""

    figures: list[Figure]
    are_listed: bool

    @classmethod
    def of(cls, y: Any, kind: Callable[[Any], Figure]) -> Figures:
        """One figure for each column that ``y`` names."""
        names = as_names(y)
        if not names or not all(map(np.isscalar, names)) or len(set(names)) < len(names):
            raise InputError(f"y must name one column, or several different ones, not {y!r:.60}")
        return cls([*map(kind, names)], not np.isscalar(y))

    @classmethod
    def of_argument(
        cls, y: Any, statistic: Any, kinds: Mapping[str, Callable[[Any], Figure]]
    ) -> Figures:
        """From a figure, or from columns and the name of a ``statistic``: by default the first."""
        if not isinstance(y, Figure):
            name = next(iter(kinds)) if statistic is None else statistic
            return cls.of(y, kinds[inputs.as_choice(name, "statistic", kinds)])
        if statistic is not None:
            raise InputError(f"y is the figure {y!r}, so leave out statistic")
        return cls([y], False)


class _Part(NamedTuple):
    variable: Any
    labels: pd.Index
    key: Key
    columns: TableColumns


class Table:
    """Collects the rows. ``by`` names the columns of the domains. Rows whose labels lack one of
    those have the label ``margin`` there. With that, or with ``is_sorted``, the domains are sorted,
    and otherwise they stand as they came."""

    def __init__(self, by: list[Any], margin: str | None = None, is_sorted: bool = False) -> None:
        self._by, self._margin = by, margin
        self._is_sorted = is_sorted or margin is not None
        self._parts: list[_Part] = []

    def add(self, variable: Any, labels: pd.Index, key: Key, columns: TableColumns) -> None:
        """One row for each of the ``labels`` of domains."""
        self._parts.append(_Part(variable, labels, key, columns))

    def _sorted_level(self, name: Any) -> pd.CategoricalIndex:
        """One column of the domains. Its categories have the margin last."""
        has_it = [name in part.labels.names for part in self._parts]
        given = [
            part.labels.to_frame(index=False)[name]
            for part in itertools.compress(self._parts, has_it)
        ]
        groups = inputs.as_groups(pd.concat(given, ignore_index=True), "by", sort=True)
        labels = pd.Index(np.asarray(groups.labels))
        if self._margin is not None:
            if self._margin in labels.tolist():
                raise InputError(
                    f"{name!r} has a level {self._margin!r}, which is the label of the margins: "
                    "give them another, as in margins='All levels'"
                )
            labels = pd.Index([*groups.labels.tolist(), self._margin], dtype=object)
        is_given = np.repeat(has_it, [len(part.labels) for part in self._parts])
        codes = np.full(is_given.size, len(groups))
        codes[is_given] = groups.codes
        return pd.CategoricalIndex(pd.Categorical.from_codes(codes, labels), name=name)

    def _domains(self) -> tuple[list[pd.Index], list[Ints]]:
        """Each column of the domains, and the keys of their order, the first one first."""
        if self._is_sorted:
            levels = [*map(self._sorted_level, self._by)]
            return list(levels), [level.codes for level in levels]
        domains = self._parts[0].labels.append([part.labels for part in self._parts[1:]])
        levels = [domains.get_level_values(k) for k in range(len(self._by))]
        if isinstance(domains, pd.MultiIndex):  # quicker than its tuples
            return list(levels), [inputs.as_groups(np.array(domains.codes).T, "by").codes]
        return list(levels), [pd.factorize(domains)[0]]

    def frame(self, are_listed: bool) -> pd.DataFrame:
        """The variable comes first, then the domain, and last the keys. With ``are_listed``, the
        user gave a list of variables, whose levels then share one name."""
        parts = self._parts
        counts = [len(part.labels) for part in parts]

        def spread(values: list[Any], name: Any = None) -> pd.Index:
            """From one label for each part, or one for each of its rows."""
            if not isinstance(values[0], pd.Index):
                return pd.Index(values, name=name, tupleize_cols=False).repeat(counts)
            labels = [label for part in values for label in part.tolist()]
            return pd.Index(labels, name=name, tupleize_cols=False)

        by_variable = spread([part.variable for part in parts])
        domains, keys = self._domains()
        levels = [by_variable] if are_listed or not (self._by or parts[0].key) else []
        levels += domains
        for k, (name, _) in enumerate(parts[0].key):
            name = "level" if are_listed and name == parts[0].variable else name
            levels.append(spread([part.key[k][1] for part in parts], name))
        order = np.lexsort([*keys[::-1], pd.factorize(by_variable)[0]])
        index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
        columns = {
            name: np.concatenate([part.columns[name] for part in parts])
            for name in parts[0].columns
        }
        return pd.DataFrame(columns, index).iloc[order]


def add_domains(
    table: Table, scope: Subpopulation, wanted: Figures, layout: Layout, outer: Key = ()
) -> None:
    """A row for each figure in each domain. The key ``outer`` stands before the figure's own."""
    for part, figure in itertools.product(layout.scopes(scope), wanted.figures):
        domains = figure.domains(part, {})
        for key, places, columns in figure.table_parts(domains, layout.level):
            if layout.quality:
                columns = with_quality(domains, places, columns, figure)
            table.add(figure.y, domains.index[places], (*outer, *key), columns)


def by_domain(scope: Subpopulation, wanted: Figures, layout: Layout) -> pd.DataFrame:
    """Each figure in each domain."""
    table = Table(scope.by, layout.margin)
    add_domains(table, scope, wanted, layout)
    return table.frame(wanted.are_listed)
