"""Any number of waves of one survey."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ... import _underflow, inputs
from ..._lazy import pd
from ...errors import InputError
from ...typing import Column, Columns
from ..chain import Chain, as_names
from ..conditions import Condition
from ..estimates.subpopulation import Missing, Subpopulation
from ..figures import Figure
from ..figures.figure import Key, TableColumns
from ..sample import Sample
from ..tables.layout import Layout, Quality
from ..tables.pooling import published, versions_of
from ..tables.table import Table, add_domains
from .columns import Slopes, combination_of, indices_of
from .contrasts import WaveFigures
from .linkage import LinkName
from .series import Request, Series, Statistic, figures_of


@_underflow.in_methods
class Waves:
    """The waves of a repeated survey, for its series, annual averages and indices.

    Parameters
    ----------
    samples : mapping
        Each wave's :class:`Sample` under its label, in the order of time. Each has its own answers
        and weighting.
    link, id
        As for :func:`change`. It holds for any two of the waves.

    Notes
    -----
    A function of the waves' figures θ, with the derivatives a, has the variance ΣΣ aₛ aₜ cₛₜ. The
    covariance cₛₜ of two waves is that of :func:`change`, which is the case of two waves.

    References
    ----------
    Deville (1999), for the linearisation.

    Examples
    --------
    >>> panel = Sample.from_rows({"firm": [1, 2, 3, 4]}, 0.5, id="firm")
    >>> sales = {"Q1": [10, 50, 20, 90], "Q2": [11, 53, 22, 96], "Q3": [12, 51, 26, 99]}
    >>> year = Waves({label: panel.assign(sales=values) for label, values in sales.items()})
    >>> year.estimate("sales", base="Q1")[["estimate", "se"]].round(1)
          estimate   se
    wave
    Q1       100.0  0.0
    Q2       107.1  0.4
    Q3       110.6  2.8
    """

    def __init__(
        self,
        samples: Mapping[Any, Sample],
        link: LinkName | None = None,
        *,
        id: Columns | None = None,
    ) -> None:
        if not isinstance(samples, Mapping) or not samples:
            raise InputError(
                "samples must map each wave's label to its Sample, as in {'Q1': one, 'Q2': two}"
            )
        self._labels = list(samples)
        names = [f"the wave {label!r}" for label in samples]
        self._series = Series.of(list(samples.values()), names, link, id)

    def __len__(self) -> int:
        return len(self._labels)

    def __repr__(self) -> str:
        return f"<Waves {', '.join(map(str, self._labels))}>"

    def _numbers(self, labels: Sequence[Any], argument: str) -> list[int]:
        unknown = [label for label in labels if label not in self._labels]
        if unknown or not labels or len(set(labels)) < len(labels):
            raise InputError(
                f"{argument} must name some of the waves {self._labels}, each once, not "
                f"{unknown or labels}"
            )
        return [self._labels.index(label) for label in labels]

    def _request(self, y: Any, statistic: Any, x: Any, by: Any, *others: Any) -> Request:
        if "wave" in as_names(by):
            raise InputError("by names 'wave', as the table calls its waves: copy it with assign")
        return Request(figures_of(y, statistic, x), by, *others)

    def _levels(self, request: Request) -> pd.DataFrame:
        """Each wave's own table."""
        wanted, by, where, missing, layout = request

        def table_of(*chains: Chain) -> pd.DataFrame:
            table = Table(as_names(by), layout.margin, is_sorted=True)

            def add(wave: tuple[Any, Chain]) -> None:
                scope = Subpopulation(wave[1], by, where, missing)
                add_domains(table, scope, wanted, layout, (("wave", wave[0]),))

            self._series.in_each(add, zip(self._labels, chains, strict=True))
            return table.frame(wanted.are_listed)

        return published(table_of, self._series.chains, wanted.figures, [by, where], layout)

    def estimate(
        self,
        y: Columns | Figure,
        by: Columns | None = None,
        *,
        base: Hashable | list[Any] | None = None,
        statistic: Statistic | None = None,
        x: Column | None = None,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate a figure in each wave, or its index.

        Parameters
        ----------
        y, statistic, x
            As for :func:`change`.
        by, where, missing, level, margins, quality
            As for :meth:`Sample.total`. Each wave is read by its own columns.
        base : label or list of labels, optional
            The wave in which the index is 100, or those whose average is.

        Returns
        -------
        DataFrame
            As from :meth:`Sample.total`. Each ``wave`` has its own rows. An index has no ``deff``,
            and is NaN in a domain whose base is 0.

        Notes
        -----
        The index is 100 θₜ / β, with the figure β of the base. Its standard error is that of
        100 (θₜ - r β) / β, where r = θₜ / β and the divisor are held fixed.

        References
        ----------
        Deville (1999), for the linearisation.

        Examples
        --------
        >>> panel = Sample.from_rows({"firm": [1, 2, 3]}, 0.5, id="firm")
        >>> year = Waves({1: panel.assign(y=[1, 2, 3]), 2: panel.assign(y=[2, 3, 4])})
        >>> year.estimate("y").estimate.to_dict()
        {1: 12.0, 2: 18.0}
        """
        layout = Layout.of(level, margins, quality)
        request = self._request(y, statistic, x, by, where, missing, layout)
        if base is None:
            return self._levels(request)
        numbers = self._numbers(base if isinstance(base, list) else [base], "base")
        is_single = not (
            as_names(by) or request.wanted.are_listed or request.wanted.figures[0].label_columns
        )

        def rows_of(figures: WaveFigures) -> Iterator[tuple[Key, TableColumns, Slopes]]:
            if is_single and figures.values[numbers].sum() == 0:
                raise InputError(
                    f"the figure is 0 in {base!r}, and has no index: choose another base"
                )
            found = indices_of(figures, numbers, layout.level)
            for label, (columns, slopes) in zip(self._labels, found, strict=True):
                yield (("wave", label),), columns, slopes

        return self._series.table(request, rows_of)

    def combine(
        self,
        y: Columns | Figure,
        by: Columns | None = None,
        *,
        weights: Mapping[Any, float] | None = None,
        statistic: Statistic | None = None,
        x: Column | None = None,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate the average of a figure over the waves, or any other linear combination.

        Parameters
        ----------
        y, statistic, x
            As for :func:`change`.
        quality, by, where, missing, level, margins
            As for :meth:`Sample.total`. They are those of the weakest wave.
        weights : mapping, optional
            By label, each wave's factor. They are not scaled: 1 for each quarter gives the year's
            sum. A wave that is not named takes no part. By default all have 1 over their number.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower``, ``upper``, the two-sided ``p`` of a test against 0, the
            sum ``n`` of the waves' units, and ``cv`` unless a weight is negative.

        Notes
        -----
        Σ aₜ θₜ has the variance ΣΣ aₛ aₜ cₛₜ. Of a covariance that no sample shows, as between
        samples that avoid each other, it takes the worst case.

        References
        ----------
        Deville (1999), for the linearisation.

        Examples
        --------
        >>> panel = Sample.from_rows({"firm": [1, 2, 3]}, 0.5, id="firm")
        >>> year = Waves({1: panel.assign(y=[1, 2, 3]), 2: panel.assign(y=[2, 3, 4])})
        >>> year.combine("y")[["estimate", "se"]].round(2)
           estimate    se
        y      15.0  2.45
        """
        layout = Layout.of(level, margins, quality)
        request = self._request(y, statistic, x, by, where, missing, layout)
        if weights is None:
            weights = dict.fromkeys(self._labels, 1 / len(self))
        if not inputs.is_keyed(weights):
            raise InputError(f"weights must map the labels {self._labels} to their factors")
        given = dict(weights.items())
        factors = {
            number: inputs.as_number(given[self._labels[number]], "weights")
            for number in sorted(self._numbers(list(given), "weights"))
        }
        numbers = [number for number, factor in factors.items() if factor]
        if not numbers:
            raise InputError("weights are all 0, so there is nothing to combine")
        used = {k: factors[number] for k, number in enumerate(numbers)}
        is_average = min(used.values()) > 0 and abs(sum(used.values()) - 1) < 1e-9
        is_share = is_average and request.wanted.figures[0].is_share

        def rows_of(figures: WaveFigures) -> list[tuple[Key, TableColumns, Slopes]]:
            return [((), *combination_of(figures, used, is_share, layout.level))]

        return self._series.only(numbers).table(request, rows_of, is_average)

    def covariance(
        self,
        y: Columns | Figure,
        by: Columns | None = None,
        *,
        statistic: Statistic | None = None,
        x: Column | None = None,
        where: Condition | None = None,
        missing: Missing = "error",
    ) -> pd.DataFrame:
        """Estimate the covariance matrix of a figure over the waves.

        Parameters
        ----------
        y, statistic, x
            As for :func:`change`.
        by, where, missing
            As for :meth:`Sample.total`. Each domain gets a matrix of its own.

        Returns
        -------
        DataFrame
            A row for each domain and ``wave``, and a column for each wave.

        Notes
        -----
        An entry is the sum of (1 - π₁ π₂ / π₁₂) e₁ e₂ over the common units of its two waves, as in
        :func:`change`. In a tiny domain, the matrix need not be positive semidefinite.
        It does not hold the bias of winsorising.

        References
        ----------
        Hájek (1964), for the residuals of a fixed size.

        Examples
        --------
        >>> panel = Sample.from_rows({"firm": [1, 2, 3]}, 0.5, id="firm")
        >>> year = Waves({1: panel.assign(y=[1, 2, 3]), 2: panel.assign(y=[2, 5, 5])})
        >>> year.covariance("y").round(9)
                1     2
        wave
        1     6.0   9.0
        2     9.0  18.0
        """
        layout = Layout.of(0.95, False, False)
        request = self._request(y, statistic, x, by, where, missing, layout)
        series, numbers = self._series, range(len(self))
        tables, estimates = [], []
        for chains in versions_of(series.chains, request.wanted.figures, [by, where]):
            table, values = Table(as_names(by)), Table(as_names(by))
            for figure, key, figures in series.figures(chains, request):
                figures.warn_of_unknown_covariances()
                for s, label in enumerate(self._labels):
                    place = figure.y, figures.domains.labels, (*key, ("wave", label))
                    table.add(*place, {str(t): figures.covariances(s, t) for t in numbers})
                    values.add(*place, {str(t): figures.values[t] for t in numbers})
            tables.append(table.frame(request.wanted.are_listed))
            estimates.append(values.frame(request.wanted.are_listed))
        pooled = _pooled_covariances(tables, estimates, series.link != "independent")
        return pooled.set_axis(pd.Index(self._labels, tupleize_cols=False), axis=1)


def _pooled_covariances(
    tables: list[pd.DataFrame], estimates: list[pd.DataFrame], are_paired: bool
) -> pd.DataFrame:
    """By Rubin's rules, from each plausible value's covariances and its waves' estimates."""
    first, count, width = tables[0], len(tables), tables[0].shape[1]
    if count == 1:
        return first
    values = np.array([table.reindex(first.index) for table in estimates])
    values -= values.mean(axis=0)
    is_own = np.arange(len(first))[:, None] % width == np.arange(width)
    between = (values[:, is_own, None] * values).sum(axis=0) / (count - 1) * (is_own | are_paired)
    return sum(table.reindex(first.index) for table in tables) / count + (1 + 1 / count) * between
