"""A take-all unit stands for itself. It is far larger than the others, so a step that suits
households can move a business survey's total by more than its standard error shows."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Mask

from ...errors import ApproximationWarning, warn
from ..chain import Chain

#: Units just above the threshold of sampling by size are like the others, and may move so much.
_SLIGHT = 0.1


def _certain_rows(chain: Chain) -> Mask:
    """None in a census, which has no drawn units."""
    is_certain = (np.abs(chain.pik - 1) < 1e-9) & (np.abs(chain.design_weights - 1) < 1e-9)
    return is_certain & chain.is_active & (not is_certain[chain.active].all())


def warn_of_moved_units(chain: Chain, factors: Floats, step: str, remedy: str) -> None:
    """For a calibration or a trimming, which multiplies the weights by ``factors``."""
    weights = chain.weights * factors
    is_moved = ((factors > 1 + _SLIGHT) | (weights < 1 - _SLIGHT)) & _certain_rows(chain)
    if is_moved.any():
        row = np.argmax(np.abs(factors - 1) * is_moved)
        warn(
            f"{step} makes {is_moved.sum()} take-all units represent more or less than "
            f"themselves: the id {chain.name_of(row)!r} has the weight {weights[row]:.3g}. If "
            f"they are large units, that moves every total. {remedy} to leave their weights as "
            "they are",
            ApproximationWarning,
        )


def warn_of_standing_in(chain: Chain, adjusted: Floats) -> None:
    """For a nonresponse adjustment. Take-all units may stand for each other."""
    is_certain = _certain_rows(chain)
    before, after = chain.weights[is_certain].sum(), adjusted[is_certain].sum()
    if after > (1 + _SLIGHT) * before:
        excess = after / before - 1
        warn(
            f"adjust makes the {is_certain.sum()} take-all units stand for {excess:.0%} more than "
            "themselves, to make up for nonrespondents among the other sampled units. If they are "
            "large units, every total is too high. Pass fixed=lambda rows: rows.pik == 1, and "
            "impute their missing values. Or assign a column that is true where pik is 1, and "
            "name it in by",
            ApproximationWarning,
        )
