"""A unit's chance π₁₂ to be in both samples: from its two numbers, or from the overlap alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ...errors import InputError
from ..selection.frame_numbers import FrameNumbers
from ..stages.stage import Stage
from .pairs import Pairs, places_in, warn_of_lookalikes

#: This many units of the frame are enough to tell how its numbers were turned.
_TELLING = 20_000
#: Unrelated numbers give a score whose size is exponential with mean 1.
_CLEAR = 10
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class JointChances:
    """Of the units of one stage."""

    pairs: Pairs
    #: For each pair: π₁, π₂ and π₁₂. The last is NaN for a unit that is apart.
    before: Floats
    after: Floats
    joint: Floats
    #: For each wave, which units exist in both and yet could hardly be in both samples.
    is_apart: tuple[Mask, Mask]

    @property
    def cost_of_rotation(self) -> float:
        """By how much the pairs' correlation would be higher if no unit had rotated."""
        least = np.minimum(self.before, self.after)
        is_open = (self.joint > 0) & (np.maximum(self.before, self.after) < 1)
        spreads = np.sqrt((1 - self.before) * (1 - self.after))[is_open]
        gains = (self.before * self.after)[is_open] * (1 / self.joint[is_open] - 1 / least[is_open])
        return float(np.sum(gains / spreads) / max(self.is_apart[0].size, self.is_apart[1].size))


def _resultants(angles: Floats, strata: Ints) -> Floats:
    """n R² in each stratum: n if all ``angles`` on the circle of length 1 agree, and 1 on average
    if they are unrelated."""
    sums = [np.bincount(strata, part(2 * np.pi * angles)) for part in (np.cos, np.sin)]
    return (sums[0] ** 2 + sums[1] ** 2) / np.bincount(strata).clip(min=1)


def _agree(angles: Floats) -> bool:
    return bool((np.abs((angles - angles[:1] + 0.5) % 1 - 0.5) < _ROUNDING).all())


def _is_reflected(first: FrameNumbers, second: FrameNumbers, one: Ints, two: Ints) -> Mask:
    """For each later stratum, whether its numbers run backwards, as after ``negative``. Their sums
    with the earlier ones then hardly vary; after a shift it is their differences. For unrelated
    numbers both readings are right. ``one`` and ``two`` are the positions of some common units."""
    sums = first.numbers[one] + second.numbers[two]
    differences = first.numbers[one] - second.numbers[two]
    count = int(second.strata.max()) + 1
    if _agree(differences) or _agree(sums):
        return np.full(count, not _agree(differences))
    if not (first.is_named and second.is_named):
        raise InputError(
            "the samples were drawn without id, and the rows of their frames do not have the same "
            "numbers, so their units cannot be paired: draw them with id=, or pass link='overlap' "
            "and id="
        )
    strata = second.strata[two]
    scores = np.zeros(count)
    scores[: strata.max() + 1] = _resultants(sums, strata) - _resultants(differences, strata)
    return np.where(np.abs(scores) > _CLEAR, scores > 0, scores.sum() > _CLEAR * np.sqrt(count))


def _common_arc(first: Floats, second: Floats, start: Floats) -> Floats:
    """The length that [0, first] and [start, start + second] share on the circle."""
    return (first - start).clip(0, second) + (start + second - 1).clip(0, first)


def _blur(frame: FrameNumbers, stage: Stage, units: Ints) -> Floats:
    """A sample of fixed size n ends near π, and misses it by about the share 1 / √n."""
    if not stage.fixed_size:
        return np.zeros(units.size)
    return (1 / np.sqrt(frame.drawn_sizes.clip(min=4)))[frame.strata[units]]


def from_numbers(frames: list[FrameNumbers], stages: list[Stage]) -> JointChances:
    """The earlier wave selects a unit whose number lies in [0, π₁], and the later one if that same
    number lies in an arc of the length π₂. The unit's two numbers tell where the arc starts."""
    first, second = frames
    is_asked = np.zeros(len(first.ids), dtype=bool)
    is_asked[:: is_asked.size // _TELLING + 1] = True
    spaced = np.flatnonzero(is_asked)
    is_asked[first.selected] = True
    asked, places = np.flatnonzero(is_asked), np.full(is_asked.size, -1)
    places[asked] = places_in(first.ids[asked], second.ids)
    later = places[first.selected]
    units = np.full(len(second.ids) + 1, -1)
    units[second.selected] = np.arange(second.selected.size)
    pairs = Pairs.of(units[later])
    entering = np.delete(np.arange(second.selected.size), pairs.after)
    earlier = places_in(second.ids[second.selected[entering]], first.ids, "after")
    warn_of_lookalikes(
        first.ids[first.selected[later < 0]], second.ids[second.selected[entering[earlier < 0]]]
    )
    telling = spaced[places[spaced] >= 0]
    if telling.size == 0:
        raise InputError(
            "the two frames have no unit in common: before has ids such as "
            f"{first.ids[:3].tolist()}, and after {second.ids[:3].tolist()}. If that is right, "
            "pass link='independent'"
        )
    is_reflected = _is_reflected(first, second, telling, places[telling])

    def joint_chances(one: Ints, two: Ints) -> Floats:
        """Of the units at these positions in the two frames; NaN for those that are apart."""
        pik = first.pik[one], second.pik[two]
        numbers = first.numbers[one], second.numbers[two]
        starts = np.where(
            is_reflected[second.strata[two]],
            numbers[0] + numbers[1] - pik[1],
            numbers[0] - numbers[1],
        )
        joint = _common_arc(*pik, starts - np.floor(starts))
        blur = np.maximum(_blur(first, stages[0], one), _blur(second, stages[1], two))
        is_open = (np.minimum(*pik) > 0) & (np.maximum(*pik) < 1)
        is_thin = joint < np.maximum(blur, _ROUNDING) * np.minimum(*pik)
        return np.where(is_open & is_thin, np.nan, joint)

    of_before = np.where(later >= 0, joint_chances(first.selected, later), 0)
    of_after = np.empty(second.selected.size)
    of_after[pairs.after] = of_before[pairs.before]
    of_after[entering] = np.where(
        earlier >= 0, joint_chances(earlier, second.selected[entering]), 0
    )
    pik = stages[0].pik[pairs.before], stages[1].pik[pairs.after]
    is_apart = np.isnan(of_before), np.isnan(of_after)
    return JointChances(pairs, *pik, of_before[pairs.before], is_apart)


def from_overlap(pairs: Pairs, stages: list[Stage], is_shared: list[Mask]) -> JointChances:
    """The share of a stratum's sample that is common estimates π₁₂ / π. In a stratum with no common
    unit all are apart, if they lie in a unit that ``is_shared`` by the waves."""
    pik = []
    overlaps = []
    is_apart = []
    for stage, units, shared in zip(stages, (pairs.before, pairs.after), is_shared, strict=True):
        sizes = np.bincount(stage.strata, stage.is_random)
        common = np.bincount(stage.strata[units], stage.is_random[units], sizes.size)
        pik.append(1 - stage.fpc[units])
        overlaps.append((common / sizes.clip(min=1))[stage.strata[units]])
        is_apart.append(shared & (common == 0)[stage.strata])
    if any(stage.draws is not None for stage in stages):  # then c has no correction in either
        pik = [np.zeros(pairs.before.size)] * 2
    joint = np.maximum(np.maximum(*overlaps) * np.minimum(*pik), pik[0] + pik[1] - 1)
    return JointChances(pairs, pik[0], pik[1], joint, (is_apart[0], is_apart[1]))
