"""The chain of a sample that was drawn elsewhere, from its rows and probabilities."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from .... import inputs
from ...._lazy import pd, special
from ....errors import ApproximationWarning, InputError, InputWarning, warn
from ....frames.multistage import Stages
from ...chain import Chain, as_names, ids_of, require_ids
from ...rows import SCOPE
from ...stages.stage import Stage
from ..stage_link import Selection
from .from_design import without_own_columns


@dataclass(frozen=True, eq=False)
class _Level:
    """One stage, as columns of the rows. Without ``cluster`` it selected the rows themselves."""

    pik: Floats
    strata: list[Any]
    cluster: list[Any]
    fixed_size: bool
    #: How often each row's unit was hit, if that may be more than once.
    hits: Ints | None = None
    #: Whether those are draws with replacement; None if the user has not said.
    replacement: bool | None = None


def numbered_within(outer: Ints, table: pd.DataFrame, names: list[Any], argument: str) -> Ints:
    """Labels may repeat from one outer group to the next."""
    if not names:
        return outer
    inner = inputs.as_groups(inputs.select_columns(table, names, argument), argument)
    inputs.warn_of_lookalikes(inner.labels, argument)
    return pd.factorize(outer * len(inner) + inner.codes)[0]


def labels_of_units(columns: pd.DataFrame, firsts: Ints, units: Ints) -> pd.Index:
    """The labels of some units, from the first row of each."""
    if columns.shape[1] == 0:
        return pd.Index(["all"] * units.size)
    return ids_of(columns.take(firsts[units]), list(columns))


def _is_systematic(pik: Floats, hits: Ints) -> bool:
    """Whether every unit has its expected number, rounded. It warns if draws with replacement
    could well have given that."""
    if pik.max() <= 1 or np.abs(hits - pik).max() >= 1:
        return False
    rounded = special.pdtr(np.ceil(pik), pik) - special.pdtr(np.floor(pik).clip(min=1) - 1, pik)
    if np.log(rounded / -np.expm1(-pik)).sum() > np.log(1e-4):
        warn(
            "the hits are taken to come from systematic sampling, but draws with replacement "
            "could have given them too, and would have a larger variance. Say which it was: pass "
            "replacement=False or replacement=True",
            InputWarning,
        )
    return True


def _with_hits(stage: Stage, level: _Level, units: Ints, firsts: Ints) -> Stage:
    assert level.hits is not None
    hits = level.hits[firsts]
    inputs.require(level.hits == hits[units], level.hits, "hits", "it differs within a cluster")
    if level.replacement is None:
        return replace(stage, hits=hits, minimum_replacement=_is_systematic(stage.pik, hits))
    is_rounded = (np.abs(hits - stage.pik) < 1) | level.replacement
    inputs.require(is_rounded[units], level.hits, "hits", "without replacement it is pik, rounded")
    return replace(stage, hits=hits, minimum_replacement=not level.replacement)


def _selections(table: pd.DataFrame, levels: list[_Level], id: list[Any]) -> list[Selection]:
    """The rows of a stage before the last are its units."""
    links: list[Selection] = []
    rows = np.arange(len(table))
    above = np.zeros(len(table), dtype=np.int64)
    naming: list[Any] = []
    for number, level in enumerate(levels, start=1):
        strata = numbered_within(above, table, level.strata, "strata")
        units = numbered_within(strata, table, level.cluster, "cluster") if level.cluster else rows
        firsts = np.unique(units, return_index=True)[1]
        pik = level.pik[firsts]
        naming = list(dict.fromkeys(naming + level.strata))
        labels_of = partial(labels_of_units, table[naming], firsts)
        naming = list(dict.fromkeys(naming + level.cluster))
        if np.allclose(level.pik, pik[units], 1e-9, 0):
            stage = Stage(pik, strata[firsts], level.fixed_size, strata_columns=level.strata)
            if level.hits is not None:
                stage = _with_hits(stage, level, units, firsts)
            stage = stage.named(level.cluster or id, labels_of)
            kept = rows if number == len(levels) else firsts
            parent_count = links[-1].units.size if links else 1
            links.append(Selection(stage, units[kept], above[kept], parent_count))
        elif len(levels) == 1 and level.hits is None:
            treatment = "drawn with replacement" if level.fixed_size else "drawn independently"
            warn(
                "pik differs within clusters, so there were later stages of sampling. The "
                f"variance treats the clusters as {treatment}, with no finite population "
                "correction, which overstates it. To avoid that, give pik a list of columns, with "
                "the conditional probabilities of each stage",
                ApproximationWarning,
            )
            hits = np.ones(pik.size, np.int64)
            clusters = Stage(np.ones(pik.size), strata[firsts], level.fixed_size, hits)
            clusters = replace(clusters, strata_columns=level.strata)
            return [
                Selection.first(clusters.named(level.cluster, labels_of), units[firsts]),
                Selection(Stage(level.pik, units, columns=id), rows, units, pik.size),
            ]
        else:
            raise InputError(
                f"the pik of stage {number} differs within a cluster of {level.cluster}: it must "
                "be conditional on the stages before"
            )
        above = units
    return links


def _probabilities(table: pd.DataFrame, pik: Any, has_hits: bool = False) -> Floats:
    name = "pik"
    if isinstance(pik, str) or (np.isscalar(pik) and pik in table.columns):
        name = f"rows[{pik!r}]"
        pik = inputs.select_columns(table, pik, "pik")
    inputs.require_aligned(rows=table, pik=pik)
    if has_hits:
        values = inputs.for_each(pik, name, len(table), "rows")
        inputs.require(values > 0, values, name, "an expected number of hits must be positive")
        return values
    if (largest := inputs.as_vector(pik, name).max()) > 1 + 1e-6:
        raise InputError(
            f"{name} goes up to {largest:.6g}, but a probability is at most 1. For weights of any "
            "scale, use Sample.from_weights. For expected numbers of hits, name the column of hits"
        )
    values = inputs.as_sample_probabilities(pik, name).copy()
    if np.isscalar(pik):
        return np.full(len(table), values[0])
    inputs.require_length(values, "pik", len(table), "rows")
    return values


def _by_stage(value: Any, count: int, name: str) -> list[list[Any]]:
    """Columns for each stage. A flat list of strata is all for the first."""
    entries = as_names(value)
    nested = any(entry is None or isinstance(entry, (list, tuple)) for entry in entries)
    if not nested and (count == 1 or name == "strata"):
        entries = [entries]
    if len(entries) > count:
        raise InputError(f"{name} has {len(entries)} entries, but pik lists {count} stages")
    return [*map(as_names, entries)] + [[]] * (count - len(entries))


def _levels(
    table: pd.DataFrame, pik: Any, strata: Any, cluster: Any, fixed_size: Any, hits: Any
) -> list[_Level]:
    if pik is None:
        raise InputError("pik is required: name the column of inclusion probabilities")
    listed = isinstance(pik, (list, tuple)) and any(isinstance(p, str) or np.ndim(p) for p in pik)
    columns = list(pik) if listed else [pik]
    clusters = _by_stage(cluster, len(columns), "cluster")
    if not all(clusters[:-1]):
        raise InputError(
            f"pik lists {len(columns)} stages, so cluster must name the units of each but the last"
        )
    flags = list(fixed_size) if np.ndim(fixed_size) else [fixed_size] * len(columns)
    inputs.require_length(flags, "fixed_size", len(columns), "the list of stages in pik")
    parts = zip(columns, _by_stage(strata, len(columns), "strata"), clusters, flags, strict=True)
    levels = [
        _Level(
            _probabilities(table, p, hits is not None and k == 0),
            s,
            c,
            inputs.as_flag(f, "fixed_size"),
        )
        for k, (p, s, c, f) in enumerate(parts)
    ]
    if hits is not None:
        counts = inputs.as_vector(inputs.select_columns(table, hits, "hits"), "hits")
        inputs.require(counts >= 1, counts, "hits", "a sampled unit was hit at least once")
        levels[0] = replace(levels[0], hits=inputs.require_whole(counts, "hits"))
    return levels


def _with_all_stages(stages: Stages) -> pd.DataFrame:
    """The last table of ``mstage``, with the columns that only earlier ones have."""
    table = stages[-1]
    for earlier in stages[-2::-1]:
        above = earlier.drop_duplicates("ID_unit").set_index("ID_unit").loc[table["ID_unit"]]
        names = [name for name in above.columns if name not in table.columns]
        table = pd.concat([table, above[names].set_axis(table.index)], axis=1)
    return table


def _levels_of_mstage(stages: Stages, table: pd.DataFrame) -> list[_Level]:
    levels: list[_Level] = []
    strata: list[Any] = []
    for number, (kind, names, method) in enumerate(stages.plans, start=1):
        pik = _probabilities(table, f"Prob_ {number} _stage")
        if kind == "stratified":
            strata = strata + names
        if kind != "cluster" and number < len(stages.plans):
            if (stages[number - 1][f"Prob_ {number} _stage"] < 1).any():
                raise InputError(
                    f"stage {number} selects rows, and a later one selects among those, which is "
                    "a second phase. Pass the last table with pik='Prob' to treat it as one stage"
                )
            continue  # it only forms strata
        cluster = names if kind == "cluster" else []
        levels.append(_Level(pik, strata, cluster, fixed_size=method != "poisson"))
        strata = []
    return levels


def _require_distinct(table: pd.DataFrame) -> None:
    if (
        "ID_unit" in table.columns
        and "Prob" in table.columns
        and table["ID_unit"].duplicated().any()
    ):
        raise InputError(
            "rows has a unit twice, from a draw with replacement. Its Prob is the chance to be "
            "drawn at all, so pass rows.drop_duplicates('ID_unit')"
        )


def from_rows(
    rows: Any,
    pik: Any,
    id: list[Any],
    strata: Any,
    cluster: Any,
    fixed_size: Any,
    hits: Any,
    replacement: Any,
) -> Chain:
    """See :meth:`Sample.from_rows`."""
    table = _with_all_stages(rows) if isinstance(rows, Stages) else inputs.as_frame(rows, "rows")
    if len(table) == 0:
        raise InputError("rows is empty")
    _require_distinct(table)
    if isinstance(rows, Stages) and strata is cluster is hits is None and pik in (None, "Prob"):
        levels = _levels_of_mstage(rows, table)
    else:
        levels = _levels(table, pik, strata, cluster, fixed_size, hits)
        if "Stratum" in table.columns and strata is None and table["Stratum"].nunique() > 1:
            warn(
                "rows has a column 'Stratum', but strata does not name it, so the sample is "
                "treated as unstratified. If it was stratified, pass strata='Stratum'. Otherwise "
                "drop or rename the column",
                InputWarning,
            )
    if replacement is not None:
        if hits is None:
            raise InputError("replacement says how the hits came about: name their column in hits")
        levels[0] = replace(levels[0], replacement=inputs.as_flag(replacement, "replacement"))
    require_ids(table, id, "rows")
    if SCOPE in table and table[SCOPE].dtype.kind == "b" and (outside := (~table[SCOPE]).sum()):
        warn(
            f"{outside} rows are false in the column {SCOPE!r}, and will count all the same. To "
            f"leave them out, pass the answers to with_answers with eligible={SCOPE!r}",
            InputWarning,
        )
    links = _selections(table, levels, id)
    stages = [link.stage for link in links]
    overall = np.prod([level.pik for level in levels], axis=0)
    if "pik" in table.columns and len(levels) > 1 and not np.allclose(table["pik"], overall):
        table = table.rename(columns={"pik": "pik_of_stage"})
    table = without_own_columns(
        table, overall, (1 if levels[0].hits is None else levels[0].hits) / overall, "rows"
    )
    counts = ", then ".join(
        f"{stage.pik.size:,} units in {np.unique(stage.strata).size:,} strata"
        + ("" if stage.fixed_size else ", of random size")
        for stage in stages
    )
    clusters = levels[-1].cluster if len(stages) == len(levels) else []
    return Chain(table, id, clusters, tuple(links), (f"design: drawn elsewhere; {counts}",))
