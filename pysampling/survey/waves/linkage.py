"""How two samples are linked: which link of one chain goes with which of the other."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from rcompat.arrays import Ints, Mask

from ..._lazy import pd, sparse
from ...errors import ApproximationWarning, InputError, InputWarning, warn
from ..chain import Chain
from ..link import Link
from ..selection.given.replicates import GivenReplicates
from ..selection.stage_link import Selection
from ..stages.stage import Stage
from ..values.roles import Imputation
from . import joint_chances, ties
from .lasting_gaps import LastingGaps, lasting_gaps, warn_of_merged_values
from .pairs import Pairs, Waves, labels_of, pairs_of_rows, pairs_of_stage
from .ties import Tie, TieOfErrors

LinkName = Literal["overlap", "replicates", "independent"]
_UNRELATED = ", so that part of the waves' errors is taken as unrelated"


@dataclass(frozen=True, eq=False)
class UnknownCorrelation:
    """Two links whose correlation may be higher than we take it, by ``strength``."""

    links: tuple[Link, Link]
    strength: float
    why: str
    #: A tie that removes the doubt for some figures.
    unless: TieOfErrors | None = None


@dataclass(eq=False)
class Linkage:
    """``pairs`` has the common units of each stage, as far as they are known."""

    waves: Waves
    ties: list[Tie | TieOfErrors] = field(default_factory=list)
    unknown: list[UnknownCorrelation] = field(default_factory=list)
    pairs: list[Pairs] = field(default_factory=list)
    #: Whether the waves follow each other, and so can be expected to overlap.
    are_adjacent: bool = True
    #: How many links the two chains have from the same sample.
    shared: int = 0
    #: For the other pairs of imputations: of different columns, or different rules of a cascade.
    crossed: list[TieOfErrors] = field(default_factory=list)
    lasting: list[LastingGaps] = field(default_factory=list)

    @property
    def plain(self) -> Waves:
        """Without imputations, whose absence changes no other link's form."""
        return self.waves[0].for_columns([]), self.waves[1].for_columns([])

    def twins(self, depth: int) -> list[tuple[Link, Link]]:
        """The random links after ``depth`` stages that have a like in the other wave, and no tie.

        Where one wave has more of a kind, such as a step for unknown scope, the last go together.
        """
        tied = {link for tie in self.ties for link in tie.links}
        alike: list[dict[Any, list[Link]]] = [{}, {}]
        for chain, by_key in zip(self.waves, alike, strict=True):
            variances = chain.estimator.variances
            for link, level, variance in zip(chain.links, chain.levels, variances, strict=True):
                is_open = (
                    variance.form is not None and variance.of_stage is None and link not in tied
                )
                if is_open and len(level.stages) == depth:
                    by_key.setdefault(link.twin_key, []).append(link)
        return [
            twins
            for key, links in alike[0].items()
            for twins in [*zip(links[::-1], alike[1].get(key, [])[::-1], strict=False)][::-1]
        ]


def _are_equal(one: Any, other: Any) -> bool:
    """Of two entries of a link's record."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_are_equal(one[k], other[k]) for k in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_are_equal, one, other))
    if isinstance(one, pd.DataFrame):
        return isinstance(other, pd.DataFrame) and one.index.equals(other.index)
    if sparse.issparse(one) and sparse.issparse(other):
        return one.shape == other.shape and (one != other).nnz == 0
    has_floats = all(np.asarray(entry).dtype.kind == "f" for entry in (one, other))
    return bool(np.array_equal(one, other, equal_nan=has_floats))


def _has_same_units(waves: Waves, number: int) -> bool:
    """Of two stages with the same record. One that we did not draw must show the same labels."""
    if (waves[0].of_kind(Selection)[number].draw or {}).get("arguments"):
        return True
    first, second = (labels_of(chain, number) for chain in waves)
    if first is not None and second is not None:
        return first.index.equals(second.index)
    index = waves[0].table.index
    is_default = np.array_equal(index, np.arange(len(index)))
    return first is second and not is_default and index.equals(waves[1].table.index)


def shared_start(waves: Waves) -> int:
    """How many links the two chains have from the same sample."""
    count = 0
    for one, other in zip(waves[0].links, waves[1].links, strict=False):
        if one is not other:
            if one.kind != other.kind or not _are_equal(one.record(), other.record()):
                break
            number = len(waves[0].levels[count].stages) - 1
            if one.kind == Selection.kind and not _has_same_units(waves, number):
                break
        count += 1
    return count


def _is_panel(waves: Waves, pairs: Pairs | None) -> bool:
    """Whether both first stages have the same units, with the same known probabilities."""
    first, second = (chain.stages[0] for chain in waves)
    if pairs is None or first.draws is not None or second.draws is not None:
        return False
    is_whole = pairs.before.size == first.pik.size == second.pik.size
    return is_whole and np.allclose(first.pik[pairs.before], second.pik[pairs.after], 1e-6, 0)


def _question(waves: Waves, pairs: Pairs | None) -> InputError:
    sizes = [chain.stages[0].pik.size for chain in waves]
    found = ""
    if pairs is not None:
        found = f" Of their {sizes[0]:,} and {sizes[1]:,} units, {pairs.before.size:,} are common."
    return InputError(
        "the samples do not say how they are linked, since they are neither one sample nor both "
        f"drawn here on permanent random numbers.{found} Pass link='overlap' if units were kept "
        "from one wave to the next, or link='independent' if they were drawn without regard to "
        "each other"
    )


def _kind(stage: Stage) -> str:
    """What decides its variance estimator."""
    if stage.draws is not None:
        return "with replacement"
    if stage.coordinates is not None or stage.ranks is not None:
        return "spread"
    if stage.balance is not None:
        return "balanced"
    return "of fixed size" if stage.fixed_size else "of random size"


def _warn_of_kinds(stages: list[Stage]) -> None:
    first, second = map(_kind, stages)
    if first != second and all(stage.is_random.any() for stage in stages):
        warn(
            f"before is described as a sample {first}, and after as one {second}. Their variances "
            "then differ by the method alone, and that adds to the standard error of a change: "
            "describe both alike, such as by from_weights",
            ApproximationWarning,
        )


def _first_chances(linkage: Linkage, link: str | None, id: list[Any]) -> joint_chances.JointChances:
    waves = linkage.waves
    stages = [chain.stages[0] for chain in waves]
    frames = [
        drawn.numbers for chain in waves for drawn in chain.of_kind(Selection)[:1] if drawn.numbers
    ]
    if link is None and len(frames) == 2:
        return joint_chances.from_numbers(frames, stages)
    pairs = pairs_of_stage(waves, 0, None, id)
    is_census = not (stages[0].is_random.any() and stages[1].is_random.any())
    if link is None and not (_is_panel(waves, pairs) or (is_census and pairs is not None)):
        raise _question(waves, pairs)
    if pairs is None:
        raise InputError(
            "link='overlap' needs to recognise a unit of the first stage in both waves: name in id "
            "the columns that tell those units apart"
        )
    if pairs.before.size == 0 and linkage.are_adjacent:
        warn(
            "the samples have no unit in common, so they were taken to avoid each other. If they "
            "do share units, give those the same ids",
            InputWarning,
        )
    _warn_of_kinds(stages)
    everyone = [np.ones(stage.pik.size, dtype=bool) for stage in stages]
    return joint_chances.from_overlap(pairs, stages, everyone)


def _in_pairs(chain: Chain, number: int, above: Pairs, wave: int) -> Mask:
    """Which units of a later stage lie in a unit that both waves have."""
    link = chain.of_kind(Selection)[number]
    parents = chain.levels[chain.links.index(link)].lineage[number - 1]
    is_shared = np.zeros(link.stage.pik.size, dtype=bool)
    is_shared[link.units] = above.numbers(wave, chain.stages[number - 1].pik.size)[parents] >= 0
    return is_shared


def _tie_stage(linkage: Linkage, number: int, link: str | None, id: list[Any]) -> None:
    waves = linkage.waves
    links = [chain.of_kind(Selection)[number] for chain in waves]
    if number == 0:
        chances = _first_chances(linkage, link, id)
        if link == "overlap":
            why = (
                "the samples are large for their frame, and link='overlap' takes all births and "
                "deaths for rotation. Samples on permanent random numbers need no link"
            )
            linkage.unknown.append(
                UnknownCorrelation((links[0], links[1]), chances.cost_of_rotation, why)
            )
    elif len(linkage.pairs) == number and (
        pairs := pairs_of_stage(waves, number, linkage.pairs[-1])
    ):
        is_shared = [_in_pairs(waves[k], number, linkage.pairs[-1], k) for k in (0, 1)]
        chances = joint_chances.from_overlap(pairs, [drawn.stage for drawn in links], is_shared)
    else:
        why = f"the units of stage {number + 1} have no id to pair them by" + _UNRELATED
        linkage.unknown.append(UnknownCorrelation((links[0], links[1]), 1.0, why))
        return
    tie, pairs = ties.of_stages(linkage.plain, links, chances)
    linkage.ties.append(tie)
    linkage.pairs.append(pairs)


def _lineages(linkage: Linkage, links: list[Any], depth: int) -> list[Ints]:
    """For each wave, the unit at the stage ``depth`` of each row of its link."""
    return [
        chain.levels[chain.links.index(link)].lineage[depth - 1]
        for chain, link in zip(linkage.waves, links, strict=True)
    ]


def _rows(linkage: Linkage, links: list[Any], depth: int) -> Pairs | None:
    if len(linkage.pairs) < depth:
        return None
    lineages = _lineages(linkage, links, depth)
    starts = [
        max(k for k in range(chain.links.index(link)) if chain.links[k].parent_rows is not None)
        for chain, link in zip(linkage.waves, links, strict=True)
    ]
    if starts[0] == starts[1] < linkage.shared:  # the very same rows
        return Pairs.of(np.arange(lineages[0].size))
    return pairs_of_rows(linkage.waves, lineages, linkage.pairs[depth - 1])


@dataclass(frozen=True)
class _AfterStages:
    """The :class:`Ties` of what has happened after ``depth`` stages, and before the next."""

    linkage: Linkage
    depth: int

    def by_response(self, links: list[Any]) -> None:
        self._of_phases(links, lasts=False)

    def as_lasting(self, links: list[Any]) -> None:
        self._of_phases(links, lasts=True)

    def _of_phases(self, links: list[Any], lasts: bool) -> None:
        """Their units are those of a stage, or else the rows."""
        linkage, depth = self.linkage, links[0].phase.depth
        counts = [np.count_nonzero(np.bincount(link.phase.units)) for link in links]
        if 0 < depth <= len(linkage.pairs):
            units = _lineages(linkage, links, depth)
            if counts == [np.count_nonzero(np.bincount(of_rows)) for of_rows in units]:
                pairs = linkage.pairs[depth - 1]
                tie, pairs = ties.of_responses(linkage.plain, links, units, pairs, lasts)
                linkage.ties.append(tie)
                linkage.pairs[depth - 1] = pairs
                return
        are_rows = counts == [link.factors.size for link in links]
        if are_rows and (rows := _rows(linkage, links, self.depth)) is not None:
            units = [np.arange(count) for count in counts]
            linkage.ties.append(ties.of_responses(linkage.plain, links, units, rows, lasts)[0])
        else:
            self.as_unrelated(links, "the units that respond have no id to pair them by")

    def by_gaps(self, links: list[Any]) -> None:
        doubt = f"the same units tend to lack {links[0].imputed_column!r} in both waves"
        if (rows := _rows(self.linkage, links, self.depth)) is None:
            self.as_unrelated(links, "the units with gaps have no id to pair them by")
            return
        tie = TieOfErrors((links[0], links[1]), rows)
        warn_of_merged_values(self.linkage.waves, links, rows)
        strength = self._persistence_of_gaps(links, rows)
        self.linkage.ties.append(tie)
        self.linkage.unknown.append(
            UnknownCorrelation(tie.links, strength, doubt + _UNRELATED, tie)
        )

    def _persistence_of_gaps(self, links: list[Any], rows: Pairs) -> float:
        """Their correlation from wave to wave, less what chance could give."""
        in_both = links[0].took_part[rows.before] & links[1].took_part[rows.after]
        if (count := np.count_nonzero(in_both)) == 0:
            return 0.0
        common = rows.before[in_both], rows.after[in_both]
        gaps = [links[k].gaps[common[k]].astype(np.float64) for k in (0, 1)]
        rates = [np.full(count, of_wave.mean()) for of_wave in gaps]
        return ties.persistence(gaps, rates, np.ones(count)) - 2 / np.sqrt(count)

    def as_unrelated(self, links: list[Any], doubt: str) -> None:
        self.linkage.unknown.append(UnknownCorrelation((links[0], links[1]), 1, doubt + _UNRELATED))


def _cross_imputations(linkage: Linkage, depth: int) -> None:
    """Tie every two after ``depth`` stages that have no tie yet, and the gaps that last."""
    tied = {tie.links for tie in linkage.ties}
    sides = [
        [
            link
            for link in chain.of_kind(Imputation)
            if len(chain.levels[chain.links.index(link)].stages) == depth
        ]
        for chain in linkage.waves
    ]
    common = {
        links: rows
        for links in itertools.product(sides[0], sides[1])
        if (rows := _rows(linkage, [*links], depth)) is not None
    }
    linkage.crossed += [
        TieOfErrors(links, rows) for links, rows in common.items() if links not in tied
    ]
    linkage.lasting += lasting_gaps(linkage.waves, common)


def _warn_of_overlap(waves: Waves, id: list[Any]) -> None:
    """Independent samples share about Σ π₂ of the earlier one's units."""
    stages = [chain.stages[0] for chain in waves]
    if shared_start(waves):
        pairs: Pairs | None = Pairs.of(np.arange(stages[0].pik.size))
    else:
        pairs = pairs_of_stage(waves, 0, None, id)
    if pairs is None or any(stage.draws is not None for stage in stages):
        return
    first, second = (stage.pik[stage.is_random] for stage in stages)
    expected = max(first.sum() * second.size / max(first.size, 1), second.sum())
    common = np.count_nonzero(stages[0].is_random[pairs.before] & stages[1].is_random[pairs.after])
    if common > 1.2 * expected + 4 * np.sqrt(expected) + 2:
        warn(
            f"link is 'independent', but the samples share {common:,} units where chance would "
            f"give about {expected:,.0f}. If those are the same units, the standard error is too "
            "high: leave out link, or pass 'overlap'",
            InputWarning,
        )


def _of_replicates(waves: Waves, link: str | None) -> Tie:
    given = [of_wave for chain in waves for of_wave in chain.of_kind(GivenReplicates)]
    if len(given) < 2:
        raise InputError(
            "link='replicates' needs two samples from Sample.from_replicates, and one such sample "
            "goes with another kind only as link='independent'"
        )
    if link != "replicates":
        raise InputError(
            "samples with given replicates do not say how they are linked: pass link='replicates' "
            "if each replicate leaves out the same clusters in both waves, as the files' "
            "documentation tells, or else link='independent'"
        )
    if not _are_equal(given[0].scales, given[1].scales):
        raise InputError(
            "link is 'replicates', but their number or scales differ between the waves"
        )
    names = [of_wave.names for of_wave in given]
    if names[0] != names[1] and set(names[0]) == set(names[1]):
        raise InputError(
            "link is 'replicates', but the waves list the same replicate columns in another order: "
            "give from_replicates one list for both"
        )
    return Tie((given[0], given[1]))


def _tie_imputations(linkage: Linkage, id: list[Any], are_same_rows: bool) -> None:
    """On given replicates, which leave out the errors of imputed values in take-all units."""
    waves = linkage.waves
    if not all(chain.of_kind(Imputation) for chain in waves):
        return
    if are_same_rows:
        linkage.pairs = [Pairs.of(np.arange(waves[0].stages[0].pik.size))]
    elif pairs := pairs_of_stage(waves, 0, None, id):
        linkage.pairs = [pairs]
    for earlier, later in linkage.twins(1):
        if isinstance(earlier, Imputation) and isinstance(later, Imputation):
            earlier.tie_to(later, _AfterStages(linkage, 1))
    _cross_imputations(linkage, 1)


def linkage_of(waves: Waves, link: str | None, id: list[Any], are_adjacent: bool) -> Linkage:
    """See :func:`change` for ``link`` and ``id``."""
    linkage = Linkage(waves, are_adjacent=are_adjacent)
    if link == "independent":
        _warn_of_overlap(waves, id)
        return linkage
    linkage.shared = start = shared_start(waves)
    if link == "replicates" or any(chain.of_kind(GivenReplicates, start) for chain in waves):
        linkage = replace(linkage, ties=[_of_replicates(waves, link)], shared=0)
        _tie_imputations(linkage, id, are_same_rows=start > 0)
        return linkage
    if start and waves[0].lone_rule != waves[1].lone_rule:
        raise InputError("the waves come from one sample, so give both the same lone_strata")
    linkage.ties = [*map(Tie, zip(waves[0].links[:start], waves[1].links[:start], strict=True))]
    shared = waves[0].levels[start - 1].stages if start else ()
    linkage.pairs = [Pairs.of(np.arange(stage.pik.size)) for stage in shared]
    for number in range(min(len(chain.stages) for chain in waves)):
        if number >= len(shared):
            _tie_stage(linkage, number, link, id)
        for earlier, later in linkage.twins(number + 1):
            earlier.tie_to(later, _AfterStages(linkage, number + 1))
        _cross_imputations(linkage, number + 1)
    return linkage
