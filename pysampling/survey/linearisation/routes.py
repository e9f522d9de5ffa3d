"""By which route a figure's variance follows each imputation that it hangs on."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple

from ..link import Link
from ..values.derived import Derived
from ..values.roles import Imputation, Prediction, RandomImputation


class Route(Enum):
    """The first two are exact. The others serve where the figure tells no more."""

    #: The chain rule, from the figure's derivative by the values.
    SLOPES = auto()
    #: The effect of each gap's draw, from the values that it could have drawn.
    DRAWS = auto()
    #: For predictions, one slope for each group, estimated from the derivative by the weights.
    ESTIMATED_SLOPES = auto()
    #: For draws, the link's own Jacobian on the derivative by the weights.
    WEIGHTS = auto()


class _Knowledge(IntEnum):
    """What is known of how the figure hangs on a column. The worst of all paths counts."""

    SLOPES = auto()
    OTHER_VALUES = auto()
    NOTHING = auto()


class _Path(NamedTuple):
    knowledge: _Knowledge
    #: The other columns that it is taken together with.
    beside: frozenset[Any] = frozenset()
    joins_rows: bool = False
    #: Whether a later imputation tells the effect of its draws.
    is_told: bool = False

    def worst(self, other: _Path) -> _Path:
        return _Path(
            max(self.knowledge, other.knowledge),
            self.beside | other.beside,
            self.joins_rows or other.joins_rows,
            self.is_told or other.is_told,
        )


_UNKNOWN = _Path(_Knowledge.NOTHING)


@dataclass(frozen=True)
class Routes:
    """That of each imputation by its position, and why the variance may still be off."""

    by_link: dict[int, Route]
    doubts: list[str]

    def positions(self, *routes: Route) -> list[int]:
        """Those of the imputations that take one of these ``routes``."""
        return sorted(k for k, route in self.by_link.items() if route in routes)


def _route(link: Imputation, path: _Path) -> Route:
    has_slopes = path.knowledge is _Knowledge.SLOPES and link.values_jacobian is not None
    if isinstance(link, Prediction):
        return Route.SLOPES if has_slopes and link.is_exact else Route.ESTIMATED_SLOPES
    assert isinstance(link, RandomImputation)
    if has_slopes:
        return Route.SLOPES
    # The columns of a donor's group are the same for the gap.
    joins_columns = not (path.beside <= {*link.columns} or link.tells_columns_apart)
    is_joined = path.joins_rows or joins_columns or path.is_told
    is_known = path.knowledge is not _Knowledge.NOTHING and link.has_draws
    return Route.DRAWS if is_joined and is_known else Route.WEIGHTS


def _paths_from(link: Link, path: _Path) -> dict[Any, _Path]:
    """To the columns that the link takes, given the ``path`` to the one that it makes."""
    if isinstance(link, Derived):
        knowledge = _Knowledge.SLOPES
        if link.slopes is None:
            knowledge = _Knowledge.NOTHING if link.alternatives is None else _Knowledge.OTHER_VALUES
        return {
            name: path.worst(_Path(knowledge, frozenset(link.columns) - {name}, link.joins_rows))
            for name in link.sources
        }
    unknown = _Path(_Knowledge.NOTHING, joins_rows=path.joins_rows)
    paths = {name: unknown for name in link.used_columns if name != link.imputed_column}
    if isinstance(link, Imputation) and link.values_jacobian is not None:
        onward = _Path(_Knowledge.SLOPES, frozenset(link.columns), path.joins_rows)
        paths |= dict.fromkeys(link.values_jacobian.by_sources, onward)
        told = _Path(_Knowledge.OTHER_VALUES, joins_rows=path.joins_rows, is_told=True)
        if _route(link, path) is Route.SLOPES:
            paths |= dict.fromkeys(link.values_jacobian.by_draws, told)
    return paths


def _doubts(links: dict[int, Imputation], paths: dict[int, _Path], inexact: list[int]) -> list[str]:
    doubts = [
        f"the figure takes sums of the imputed {links[k].imputed_column!r} over several rows as "
        "its domains or conditions, or sums of a column that was imputed by it. Its standard error "
        "leaves out a part of the imputation's variance. Impute the sum itself, in a sample with "
        "one row for each such unit"
        for k in inexact
        if paths[k].joins_rows
    ]
    # Such a link takes all of a row's derivative for its own, and so that of an earlier one too.
    amounts = [k for k in sorted(links) if not links[k].tells_columns_apart]
    if set(amounts[1:]) & set(inexact):
        doubts.append(
            f"the figure joins the imputations of {[links[k].imputed_column for k in amounts]}, "
            "whose variances cannot be told apart: its standard error can be a quarter too low or "
            "too high. Impute the columns of domains and conditions first, and impute "
            "categories without naming a method"
        )
    return doubts


def routes_of(
    links: Sequence[Link],
    with_slopes: Iterable[Any] = (),
    at_other_values: Iterable[Any] = (),
    others: Iterable[Any] = (),
) -> Routes:
    """For a figure that knows its derivative by the values of some columns, can be taken at other
    values of some more, and hangs on ``others`` in a way that it cannot tell."""
    named = [[*with_slopes], [*at_other_values], [*others]]
    by_column: dict[Any, _Path] = {}

    def reach(name: Any, path: _Path) -> None:
        by_column[name] = path.worst(by_column.get(name, path))

    for knowledge, names in zip(_Knowledge, named, strict=True):
        for name in names:
            reach(name, _Path(knowledge, frozenset(itertools.chain(*named)) - {name}))
    imputations, paths = {}, {}
    for k, link in reversed([*enumerate(links)]):
        path = by_column.pop(link.made_column, _UNKNOWN)
        if isinstance(link, Imputation):
            imputations[k], paths[k] = link, path
        for name, onward in _paths_from(link, path).items():
            reach(name, onward)
    by_link = {k: _route(link, paths[k]) for k, link in imputations.items()}
    inexact = Routes(by_link, []).positions(Route.ESTIMATED_SLOPES, Route.WEIGHTS)
    return Routes(by_link, _doubts(imputations, paths, inexact))
