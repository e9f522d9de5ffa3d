"""Selection from data frames."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, overload

import numpy as np

from rcompat import Rng, borrow

from .. import inputs
from .._lazy import pd
from ..frames.arguments import as_measure, as_method, as_population, label_columns, per_group
from ..frames.extraction import extract
from ..frames.methods import Method
from ..frames.multistage import Stages, select_in_stages
from ..frames.plans import StageKind, as_plans
from ..frames.stages import Selection, Stage, table
from ..typing import ByLabel, Column, Columns, Frame, Number, Values
from .printing import print_table


def _single_stage(size: Any, method: str, measure: Any) -> Stage:
    return Stage(method, np.array([inputs.as_number(size, "size", 0)]), measure, lambda run: "size")


def _selection_columns(chosen: Selection, method: str) -> dict[str, Any]:
    return ({"Replicates": chosen.counts} if method == "srswr" else {}) | {"Prob": chosen.pik}


def _rows(frame: pd.DataFrame, size: Any, method: str, pik: Any, rng: Rng) -> pd.DataFrame:
    """A sample of single rows, for a call that names no column."""
    stage = _single_stage(size, method, as_measure(pik, method, frame, None))
    with borrow(rng) as state:
        chosen = stage.elements(state, Selection.of_all(len(frame)))
    return table(frame, None, chosen.rows, _selection_columns(chosen, method))


def _describe(result: pd.DataFrame, frame: pd.DataFrame, wanted: bool) -> pd.DataFrame:
    if wanted:
        print(f"{len(result)} of {len(frame)} rows selected")
    return result


def strata(
    data: Frame,
    stratanames: Columns | None = None,
    size: ByLabel | None = None,
    method: Method | None = None,
    pik: Values | None = None,
    description: bool = False,
    *,
    rng: Rng = None,
) -> pd.DataFrame:
    """Stratified sampling.

    Parameters
    ----------
    data : DataFrame
        The population.
    stratanames : str or list of str, optional
        The columns that define the strata.
    size : array_like or mapping
        The sample sizes, in the order in which the strata first appear, or keyed by label. R
        ignores labels, so we warn where they are in another order.
    method : {"srswor", "srswr", "poisson", "systematic"}
        If it is missing, ``"srswor"`` with a warning.
    pik : array_like, optional
        For ``"poisson"`` and ``"systematic"``: a size measure for each row.
    description : bool
        Print the details.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    DataFrame
        The labels, ``ID_unit`` (from 1), ``Prob`` and ``Stratum`` of each selected row, under
        that row's index. With replacement a row comes as often as it was drawn, and ``Prob`` is
        the probability that it comes at all.

    Examples
    --------
    >>> frame = {"region": ["n", "n", "s", "s", "s"]}
    >>> strata(frame, "region", {"n": 1, "s": 2}, "srswor", rng=42)
      region  ID_unit      Prob  Stratum
    0      n        1  0.500000        1
    2      s        3  0.666667        2
    4      s        5  0.666667        2
    """
    frame, description = as_population(data), inputs.as_flag(description, "description")
    method = as_method(method)
    inputs.require_aligned(data=data, pik=pik)
    if stratanames is None:
        return _describe(_rows(frame, size, method, pik, rng), frame, description)
    labels = label_columns(frame, stratanames, "stratanames")
    groups = inputs.as_groups(labels, "stratanames")
    stage = Stage(
        method,
        per_group(size, groups, "size"),
        as_measure(pik, method, frame, None),
        lambda run: f"size[{run}], for stratum {groups.label(run)!r},",
    )
    with borrow(rng) as state:
        chosen = stage.elements(state, Selection.of_all(len(frame)).stratified(groups))
    drawn = np.repeat(np.arange(chosen.rows.size), chosen.counts)
    rows, pik, numbers = chosen.rows[drawn], chosen.pik[drawn], chosen.groups[drawn]
    if description:
        selected = np.bincount(numbers, minlength=len(groups))
        print_table(
            ("stratum", "units", "selected"),
            zip(groups.labels, groups.sizes, selected, strict=True),
        )
    return _describe(
        table(frame, labels, rows, {"Prob": pik, "Stratum": numbers + 1}), frame, description
    )


def cluster(
    data: Frame,
    clustername: Columns | None = None,
    size: Number | Values | None = None,
    method: Method | None = None,
    pik: ByLabel | None = None,
    description: bool = False,
    *,
    rng: Rng = None,
) -> pd.DataFrame | None:
    """Cluster sampling.

    Parameters
    ----------
    data : DataFrame
        The population.
    clustername : str or list of str, optional
        The columns that define the clusters.
    size : int
        The number of clusters to select.
    method : {"srswor", "srswr", "poisson", "systematic"}
        If it is missing, ``"srswor"`` with a warning.
    pik : array_like or mapping, optional
        For ``"poisson"`` and ``"systematic"``: a size measure for each cluster, in the sorted
        order of the labels or keyed by label.
    description : bool
        Print the details.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    DataFrame
        The label, ``ID_unit`` (from 1), with replacement ``Replicates``, and ``Prob`` of each
        row of the selected clusters. As in R, an empty Poisson sample gives None.

    Examples
    --------
    >>> cluster({"town": [3, 3, 1, 2, 2]}, "town", 2, "srswor", rng=42)
       town  ID_unit      Prob
    2     1        3  0.666667
    0     3        1  0.666667
    1     3        2  0.666667
    """
    frame, description = as_population(data), inputs.as_flag(description, "description")
    method = as_method(method)
    if clustername is None:
        inputs.require_aligned(data=data, pik=pik)
        return _describe(_rows(frame, size, method, pik, rng), frame, description)
    labels = label_columns(frame, clustername, "clustername")
    groups = inputs.as_groups(labels, "clustername", sort=True)
    if len(groups) < len(frame):  # otherwise the index of pik may hold the labels
        inputs.require_aligned(data=data, pik=pik)
    stage = _single_stage(size, method, as_measure(pik, method, frame, groups))
    with borrow(rng) as state:
        chosen = stage.clusters(state, Selection.of_all(len(frame)), groups)
    if description:
        print(f"{chosen.bounds.size - 1} of {len(groups)} clusters selected")
    result = table(frame, labels, chosen.rows, _selection_columns(chosen, method))
    return _describe(result, frame, description) if len(result) else None


def mstage(
    data: Frame,
    stage: StageKind | Sequence[StageKind | None] | None = None,
    varnames: Column | Sequence[Columns | None] | None = None,
    size: Sequence[Any] | Mapping[Any, Any] | None = None,
    method: Method | Sequence[Method | Literal[""] | None] | None = None,
    pik: Sequence[Any] | ByLabel | None = None,
    description: bool = False,
    *,
    rng: Rng = None,
) -> Stages:
    """Multistage sampling. Each stage selects within the strata or clusters of the one before.

    Parameters
    ----------
    data : DataFrame
        The population.
    stage : list of {"stratified", "cluster", ""}, optional
        What each stage selects; ``""``, the default, is single rows.
    varnames : list, optional
        For each stage, the column or columns of its strata or clusters.
    size : list
        For each stage, a size for each group that it selects within, in order or keyed by label.
    method : list, optional
        For each stage, a method as in :func:`strata`; ``""`` means ``"srswor"``.
    pik : list, optional
        For each stage that needs it, a size measure for each row or cluster of the population.
        After the first stage it may be split into one vector for each group of the population.
    description : bool
        Print the details.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    list of DataFrame
        One for each stage, reached as ``m[0]`` or ``m["1"]``. ``Prob`` is the product of the
        stages' probabilities.

    Examples
    --------
    >>> frame = {"town": [1, 1, 1, 2, 2, 3, 3]}
    >>> mstage(frame, ["cluster", ""], ["town"], [2, [1, 1]], ["srswor", "srswor"], rng=42)["2"]
       ID_unit  Prob_ 2 _stage      Prob
    0        1        0.333333  0.222222
    5        6        0.500000  0.333333
    """
    frame, description = as_population(data), inputs.as_flag(description, "description")
    plans = as_plans(data, frame, stage=stage, varnames=varnames, size=size, method=method, pik=pik)
    with borrow(rng) as state:
        stages = Stages(select_in_stages(state, frame, plans))
    stages.plans = [(p.kind, [] if p.labels is None else list(p.labels), p.method) for p in plans]
    if description:
        rows = [
            (k + 1, plans[k].kind or "rows", plans[k].method, len(s)) for k, s in enumerate(stages)
        ]
        print_table(("stage", "kind", "method", f"rows of {len(frame)}"), rows)
    return stages


@overload
def getdata(data: Frame, m: Stages) -> Stages: ...
@overload
def getdata(data: Frame, m: Values | Frame) -> pd.DataFrame: ...
@overload
def getdata(data: Frame, m: Sequence[Frame]) -> Stages: ...
def getdata(data: Frame, m: Any) -> pd.DataFrame | Stages:
    """The rows of a population that a sample selects.

    Parameters
    ----------
    data : DataFrame
        The population.
    m : array_like, DataFrame or list of DataFrame
        A sample vector, or the result of :func:`strata`, :func:`cluster` or :func:`mstage`.

    Returns
    -------
    DataFrame or list of DataFrame
        The rows, with ``ID_unit`` and the other columns of ``m``. As in R, a vector that holds a
        count above 1 gives repeated rows and no ``ID_unit``.

    Examples
    --------
    >>> getdata({"income": [10, 20, 30]}, [1, 0, 1])
       ID_unit  income
    0        1      10
    2        3      30
    """
    m = list(m.values()) if isinstance(m, dict) else m
    if isinstance(m, (list, tuple)) and m and inputs.names_of_columns(m[0]) is not None:
        tables = (extract(data, stage) for stage in m)
        return m.with_tables(tables) if isinstance(m, Stages) else Stages(tables)
    return extract(data, m)
