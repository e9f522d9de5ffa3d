"""Several waves with their linkages, and the making of any table across them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ..._lazy import pd
from ...errors import InputError
from ..chain import Chain, as_names
from ..estimates.subpopulation import Subpopulation
from ..figures import Count, Figure, Mean, Proportion, Ratio, Total
from ..figures.figure import Key, TableColumns
from ..sample import Sample
from ..tables.layout import Layout
from ..tables.pooling import published
from ..tables.quality import of_contrast
from ..tables.table import Figures, Table
from .columns import Slopes
from .contrasts import CommonDomains, WaveFigure, WaveFigures
from .linkage import Linkage, LinkName, linkage_of
from .second_visit import with_first_quota

Statistic = Literal["total", "mean", "ratio", "proportion", "count"]
#: From one figure in all waves to a table's rows: their keys, columns, and slopes by wave.
Rows = Callable[[WaveFigures], Iterable[tuple[Key, TableColumns, Slopes]]]


def figures_of(y: Any, statistic: Any, x: Any) -> Figures:
    """From a figure, or from columns and the name of a ``statistic``."""
    kinds: dict[str, Any] = {"total": Total, "mean": Mean, "ratio": partial(Ratio, x=x)}
    kinds |= {"proportion": Proportion, "count": Count}
    if (x is None) == (isinstance(statistic, str) and statistic == "ratio"):
        raise InputError("x names the denominator of statistic='ratio': give both or neither")
    return Figures.of_argument(y, statistic, kinds)


class Request(NamedTuple):
    """What the user asks of a table."""

    wanted: Figures
    by: Any
    where: Any
    missing: Any
    layout: Layout


@dataclass(frozen=True, eq=False)
class Series:
    """The waves' ``chains`` in their order, and what a message calls each."""

    chains: list[Chain]
    names: list[str]
    link: str | None
    id: list[Any]
    _linkages: dict[tuple[Chain, Chain], Linkage] = field(default_factory=dict)

    @classmethod
    def of(cls, samples: Sequence[Any], names: list[str], link: Any, id: Any) -> Series:
        """From the user's arguments."""
        for name, sample in zip(names, samples, strict=True):
            if not isinstance(sample, Sample):
                raise InputError(f"{name} must be a Sample, not {type(sample).__name__}")
        if link is not None:
            inputs.as_choice(link, "link", get_args(LinkName))
        if id is not None and link not in ("overlap", "independent"):
            raise InputError(
                "id names the units for link='overlap': give link too, or leave out id"
            )
        first, *later = (sample._chain for sample in samples)
        chains = [first, *(with_first_quota((first, chain))[1] for chain in later)]
        return cls(chains, names, link, as_names(id))

    def only(self, numbers: list[int]) -> Series:
        """Some of the waves."""
        chains, names = [self.chains[s] for s in numbers], [self.names[s] for s in numbers]
        return Series(chains, names, self.link, self.id, self._linkages)

    def in_each(self, action: Any, waves: Iterable[Any]) -> list[Any]:
        """For something of each wave; an error says which."""
        results = []
        for name, wave in zip(self.names, waves, strict=True):
            try:
                results.append(action(wave))
            except InputError as error:
                raise type(error)(f"in {name}, {error}") from None
        return results

    def _linkage(self, chains: Sequence[Chain], s: int, t: int) -> Linkage:
        pair = chains[s], chains[t]
        if pair in self._linkages:
            return self._linkages[pair]
        try:
            linkage = linkage_of(pair, self.link, self.id, t == s + 1)
        except InputError as error:
            if self.names == ["before", "after"]:
                raise
            which = f"with {self.names[s]} as before and {self.names[t]} as after"
            raise type(error)(f"{which}, {error}") from None
        lasting = self.chains[s], self.chains[t]  # plausible values get new chains for each table
        if pair in (lasting, (lasting[0].unwinsorized, lasting[1].unwinsorized)):
            self._linkages[pair] = linkage
        return linkage

    def figures(
        self, chains: Sequence[Chain], request: Request
    ) -> Iterator[tuple[Figure, Key, WaveFigures]]:
        """Each figure of a table, under its key, in a version of the ``chains``."""
        wanted, by, where, missing, layout = request
        scopes = self.in_each(lambda chain: Subpopulation(chain, by, where, missing), chains)
        linkages: dict[tuple[int, int], Linkage] = {}

        def linkage(s: int, t: int) -> Linkage:
            if (s, t) not in linkages:
                linkages[s, t] = self._linkage(chains, s, t)
            return linkages[s, t]

        parts = zip(*map(layout.scopes, scopes), strict=True)
        for part, figure in itertools.product(parts, wanted.figures):
            domains = CommonDomains(self.in_each(partial(figure.domains, labels={}), part))
            for key, estimates in figure.side_by_side(domains.waves, layout.level):
                waves = [
                    WaveFigure.of(estimate, places, figure.is_total)
                    for estimate, places in zip(estimates, domains.columns, strict=True)
                ]
                yield figure, key, WaveFigures(domains, waves, linkage)

    def table(self, request: Request, rows_of: Rows, is_average: bool = False) -> pd.DataFrame:
        """As the user gets it. An average of shares is a share itself."""
        wanted, by, where, _, layout = request
        are_unrelated = self.link == "independent" and any(c.plausible for c in self.chains)

        def table_of(*chains: Chain) -> pd.DataFrame:
            table = Table(as_names(by), layout.margin)
            for figure, key, figures in self.figures(chains, request):
                for outer, columns, slopes in rows_of(figures):
                    if layout.quality:
                        sides = [figures.waves[s] for s in slopes]
                        columns |= of_contrast(figure, [(w.estimate, w.places) for w in sides])
                    for s, values in enumerate(figures.values if are_unrelated else ()):
                        columns[f"slope {s}"] = slopes.get(s, np.zeros(values.size))
                        columns[f"value {s}"] = np.nan_to_num(values)
                    table.add(figure.y, figures.domains.labels, (*outer, *key), columns)
            return table.frame(wanted.are_listed)

        def between_unrelated(stacked: dict[str, Floats]) -> Floats:
            """Independent waves have their plausible values in no common order."""
            parts = [
                stacked.pop(f"slope {s}").mean(0) ** 2 * stacked.pop(f"value {s}").var(0, ddof=1)
                for s in range(len(self.chains))
            ]
            return np.asarray(np.sum(parts, axis=0))

        table = published(
            table_of,
            self.chains,
            wanted.figures,
            [by, where],
            layout,
            between_unrelated if are_unrelated else None,
            keeps_range=is_average,
        )
        return table.drop(columns=table.filter(regex="^(slope|value) ").columns)
