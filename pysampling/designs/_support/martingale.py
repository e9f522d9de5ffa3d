"""The random step that splitting and the cube share: along a line, to a face of the cube."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats
from rcompat.jit import inner_kernel


@inner_kernel
def reach(values: Floats, direction: Floats) -> tuple[float, float]:
    """How far ``values`` can move along ``direction``, and against it, within [0, 1]."""
    forward = backward = np.inf
    for k in range(values.size):
        if direction[k] != 0:
            scale = 1 / abs(direction[k])
            up, down = (1 - values[k]) * scale, values[k] * scale
            forward = min(forward, up if direction[k] > 0 else down)
            backward = min(backward, down if direction[k] > 0 else up)
    return forward, backward


@inner_kernel
def jump(values: Floats, direction: Floats, u: float) -> None:
    """Move to one end of the line, so that the mean stays. Units at a bound get it exactly."""
    forward, backward = reach(values, direction)
    length = forward if u * (forward + backward) < backward else -backward
    for k in range(values.size):
        change = length * direction[k]
        moved, slack = values[k] + change, 1e-12 * abs(change)
        values[k] = 0.0 if moved <= slack else 1.0 if moved >= 1 - slack - 2e-16 else moved
