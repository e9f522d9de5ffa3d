"""A table's rows: by variable, by domain, and by keys such as a level or a quantile."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ... import inputs
from ..._lazy import pd
from ...errors import InputError
from ..chain import as_names
from ..estimates.subpopulation import Subpopulation
from ..figures import Figure
from ..figures.figure import Key, TableColumns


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
    """Collects the rows. ``by`` names the columns of the domains."""

    def __init__(self, by: list[Any]) -> None:
        self._by = by
        self._parts: list[_Part] = []

    def add(self, variable: Any, labels: pd.Index, key: Key, columns: TableColumns) -> None:
        """One row for each of the domains that have the ``labels``."""
        self._parts.append(_Part(variable, labels, key, columns))

    def frame(self, are_listed: bool) -> pd.DataFrame:
        """The variable comes first, then the domain, and last the keys. With ``are_listed``, the
        user gave a list of variables, whose levels then share one name."""
        parts = self._parts
        counts = [len(part.labels) for part in parts]

        def repeated(values: list[Any], name: Any = None) -> pd.Index:
            return pd.Index(values, name=name, tupleize_cols=False).repeat(counts)

        by_variable = repeated([part.variable for part in parts])
        domains = parts[0].labels.append([part.labels for part in parts[1:]])
        levels = [by_variable] if are_listed or not (self._by or parts[0].key) else []
        if self._by:
            levels += [domains.get_level_values(k) for k in range(domains.nlevels)]
        for k, (name, _) in enumerate(parts[0].key):
            name = "level" if are_listed and name == parts[0].variable else name
            levels.append(repeated([part.key[k][1] for part in parts], name))
        order = np.lexsort([pd.factorize(domains)[0], pd.factorize(by_variable)[0]])
        index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
        columns = {
            name: np.concatenate([part.columns[name] for part in parts])
            for name in parts[0].columns
        }
        return pd.DataFrame(columns, index).iloc[order]


def by_domain(scope: Subpopulation, wanted: Figures, level: float) -> pd.DataFrame:
    """Each figure in each domain."""
    table = Table(scope.by)
    for figure in wanted.figures:
        domains = figure.domains(scope, {})
        for key, labels, columns in figure.table_parts(domains, level):
            table.add(figure.y, labels, key, columns)
    return table.frame(wanted.are_listed)
