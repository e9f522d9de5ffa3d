"""The labels that any of several groups or waves has."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rcompat.arrays import Ints

from ... import inputs
from ..._lazy import pd


class CommonLabels(NamedTuple):
    """``places`` has, for each side, each label's position among that side's own, or -1."""

    labels: pd.Index
    places: list[Ints]


def common_labels(sides: Sequence[pd.Index], name: str) -> CommonLabels:
    """In sorted order. ``name`` says in a warning what they are labels of."""
    frames = [side.to_frame(index=False).set_axis(range(side.nlevels), axis=1) for side in sides]
    groups = inputs.as_groups(pd.concat(frames, ignore_index=True), name, sort=True)
    if len(groups) > max(map(len, sides)):
        inputs.warn_of_lookalikes(groups.labels, f"{name}, over both waves,")
    places = []
    for codes in np.split(groups.codes, np.cumsum([*map(len, sides)])[:-1]):
        places.append(np.full(len(groups), -1))
        places[-1][codes] = np.arange(codes.size)
    return CommonLabels(groups.labels, places)
