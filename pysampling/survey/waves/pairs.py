"""The units that two waves have in common, found by their labels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ...errors import InputError, InputWarning, warn
from ..chain import Chain, ids_of
from ..joining import positions
from ..selection.frame_numbers import are_names
from ..selection.stage_link import Selection

#: Whatever comes in two: that of the earlier wave, and that of the later.
Waves = tuple[Chain, Chain]


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each common unit's number in the two waves."""

    before: Ints
    after: Ints
    #: The product of √(π₁ π₂) / π₁₂ over the links so far. It turns the shares of variance that
    #: those have left in the two waves into the share of covariance.
    carried: Floats

    @classmethod
    def of(cls, places: Ints, carried: Floats | float = 1.0) -> Pairs:
        """From each earlier unit's number in the later wave, or -1."""
        before = np.flatnonzero(places >= 0)
        return cls(before, places[before], np.broadcast_to(carried, places.shape)[before])

    def numbers(self, wave: int, count: int) -> Ints:
        """For each of a wave's ``count`` units, its pair or -1."""
        numbers = np.full(count, -1)
        numbers[(self.before, self.after)[wave]] = np.arange(self.before.size)
        return numbers


def _looked_up(labels: pd.Index, among: pd.Index) -> Ints:
    if getattr(among.dtype, "storage", None) == "pyarrow" and labels.dtype == among.dtype:
        # For text, pandas would first make a Python object of each, at six times the cost.
        import pyarrow.compute

        found = pyarrow.compute.index_in(pyarrow.array(labels.array), pyarrow.array(among.array))
        return np.asarray(found.fill_null(-1), dtype=np.int64)
    return among.get_indexer(labels)


def _in_order_of(ids: pd.Index, other: pd.Index) -> pd.Index:
    """The columns of an id go by name, where both waves have the same names."""
    is_turned = ids.nlevels > 1 and ids.names != other.names and {*ids.names} == {*other.names}
    return ids.reorder_levels(other.names) if is_turned else ids


def places_in(ids: pd.Index, known: pd.Index, name: str = "before") -> Ints:
    """Where each of one wave's distinct ``ids`` stands among the other's, or -1."""
    if ids.nlevels != known.nlevels:
        raise InputError(
            f"{name} names its units by {list(ids.names)}, and the other wave by "
            f"{list(known.names)}: a change needs the same kind of unit in both"
        )
    ids = _in_order_of(ids, known)
    kinds = [
        [index.get_level_values(k).inferred_type for k in range(index.nlevels)]
        for index in (ids, known)
    ]
    if kinds[0] != kinds[1] or any("mixed" in kind for kind in kinds[0]):
        return positions(ids, known, name)
    if known.dtype.kind in "iu":  # it keeps its table for the other waves
        return known.get_indexer(ids)
    found = _looked_up(known, ids)  # for text, a table of the sample is quicker than of the frame
    places = np.full(len(ids) + 1, -1)
    places[found] = np.arange(found.size)
    return places[:-1]


def warn_of_lookalikes(leaving: pd.Index, entering: pd.Index) -> None:
    """Of units that were taken to leave the sample, beside others that were taken to enter it."""
    leaving = _in_order_of(leaving, entering)
    are_numbers = leaving.dtype.kind in "iuf" and entering.dtype.kind in "iuf"
    if not are_numbers and (alike := inputs.lookalikes(leaving.tolist(), entering.tolist())):
        warn(
            f"before has units that only look like those of after: {inputs.listed_pairs(alike)}. "
            "They count as different: if they are the same, spell them alike, or the standard "
            "error is too high",
            InputWarning,
        )


def _naming_columns(chain: Chain, number: int) -> list[Any]:
    link = chain.of_kind(Selection)[number]
    arguments = (link.draw or {}).get("arguments") or {}  # all that a file of version 1 has
    names = link.stage.columns or arguments.get("cluster") or arguments.get("id")
    if not names and number == len(chain.stages) - 1:
        names = chain.clusters or chain.id
    return list(names or [])


def labels_of(chain: Chain, number: int, columns: list[Any] | None = None) -> pd.Series | None:
    """The units of a stage that still have rows, indexed by their labels; None without labels."""
    units, firsts = np.unique(chain.lineage[number], return_index=True)
    columns = columns or _naming_columns(chain, number)
    if not columns and not (units.size == len(chain.table) and are_names(chain.table.index)):
        return None
    return pd.Series(units, ids_of(chain.table, columns)[firsts])


def _parents(chain: Chain, number: int, units: Ints, above: Pairs | None, wave: int) -> Ints:
    """The pair that each unit lies in, or -1."""
    if above is None:
        return np.zeros(units.size, dtype=np.int64)
    parents = np.empty(chain.stages[number].pik.size, dtype=np.int64)
    parents[chain.lineage[number]] = chain.lineage[number - 1]
    return above.numbers(wave, chain.stages[number - 1].pik.size)[parents[units]]


def _matched(labels: list[pd.Index], parents: list[Ints]) -> Ints | None:
    """Each earlier unit's position among the later ones, or -1; None if labels repeat."""
    codes, known = pd.factorize(labels[1])
    earlier_codes, earlier = pd.factorize(labels[0])
    earlier, known = earlier.set_names(labels[0].names), known.set_names(labels[1].names)
    found = places_in(earlier, known)
    warn_of_lookalikes(earlier[found < 0], known.delete(found[found >= 0]))
    # Labels that only the earlier wave has get codes of their own.
    found[found < 0] = len(known) + np.arange(np.count_nonzero(found < 0))
    width = len(known) + len(earlier)
    keys = [
        pd.Index(np.where(above >= 0, above * width + label, -1 - wave - 2 * np.arange(above.size)))
        for wave, (above, label) in enumerate(
            zip(parents, (found[earlier_codes], codes), strict=True)
        )
    ]
    return keys[1].get_indexer(keys[0]) if keys[0].is_unique and keys[1].is_unique else None


def pairs_of_stage(
    waves: Waves, number: int, above: Pairs | None, columns: list[Any] | None = None
) -> Pairs | None:
    """Within the pairs ``above``, by the stage's labels or by ``columns``. None if those do not
    tell the units apart."""
    for with_strata in False, True:
        labelled = []
        for chain in waves:
            names = columns or _naming_columns(chain, number)
            if with_strata and names:
                names = list(dict.fromkeys(chain.stages[number].strata_columns + names))
            if (labels := labels_of(chain, number, names)) is None:
                return None
            labelled.append(labels)
        units = [labels.to_numpy() for labels in labelled]
        parents = [_parents(waves[k], number, units[k], above, k) for k in (0, 1)]
        if (places := _matched([labels.index for labels in labelled], parents)) is not None:
            carried = 1.0 if above is None else np.append(above.carried, 0)[parents[0]]
            found = Pairs.of(places, carried)
            return Pairs(units[0][found.before], units[1][found.after], found.carried)
    return None


def pairs_of_rows(waves: Waves, lineages: list[Ints], above: Pairs) -> Pairs | None:
    """The rows of a level, whose units at its last stage are ``lineages`` and pair as ``above``."""
    counts = [chain.stages[-1].pik.size for chain in waves]
    if all(np.bincount(units).max() == 1 for units in lineages):  # the rows are those units
        rows = [pd.Index(lineages[0]).get_indexer(above.before)]
        rows.append(pd.Index(lineages[1]).get_indexer(above.after))
        in_both = (rows[0] >= 0) & (rows[1] >= 0)
        return Pairs(rows[0][in_both], rows[1][in_both], above.carried[in_both])
    ids = [ids_of(chain.table, chain.id) for chain in waves]
    is_last = all(units is chain.lineage[-1] for units, chain in zip(lineages, waves, strict=True))
    if not (is_last and all(map(are_names, ids))):
        return None
    parents = [above.numbers(k, counts[k])[lineages[k]] for k in (0, 1)]
    places = _matched(ids, parents)
    return None if places is None else Pairs.of(places, np.append(above.carried, 0)[parents[0]])
