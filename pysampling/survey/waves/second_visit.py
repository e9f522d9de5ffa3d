"""Two visits to the same sites, of which only the first could show why its reserve was used."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...errors import ApproximationWarning, InputError, warn
from ..chain import Chain
from ..link import Link
from ..selection.stage_link import Selection
from ..weighting.quota import Quota
from .linkage import shared_start
from .pairs import Waves

_ADVICE = "start the second visit from use_reserve(first_visit) on the sample as it was drawn"


def _quota_at(chain: Chain, position: int) -> list[Quota]:
    return [link for link in chain.links[position : position + 1] if isinstance(link, Quota)]


def with_first_quota(waves: Waves) -> Waves:
    """The second visit gets the first one's weights for the reserve, and its later steps again."""
    before, after = waves
    if not (before.of_kind(Quota) or after.of_kind(Quota)):
        return waves
    start = shared_start(waves)
    if start == 0 or not isinstance(before.links[start - 1], Selection):
        return waves
    first, second = _quota_at(before, start), _quota_at(after, start)
    factors = [quota[0].factors if quota else 1.0 for quota in (first, second)]
    if np.allclose(factors[0], factors[1], rtol=1e-12):
        return waves
    problem = "after has other weights for the sites of the reserve than before, which tried them"
    links: list[Link] = [*after.links[:start], *first]
    for link in after.links[start + len(second) :]:
        try:
            links.append(link.after(replace(after, links=tuple(links)).levels[-1]))
        except NotImplementedError:
            raise InputError(f"{problem}: {_ADVICE}") from None
    warn(
        f"{problem}. The change takes those of before. For the tables of after, {_ADVICE}",
        ApproximationWarning,
    )
    return before, replace(after, links=tuple(links))
