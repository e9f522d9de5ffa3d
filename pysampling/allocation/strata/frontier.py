"""The best path through layers of choices, each with a cost and a variance.

At a given price of cost, the path with the least variance + price × cost is easy to find. It is
the best for its own cost, but not every cost has such a path. So we follow all paths that come
within a slack of it, and widen the slack until no path beyond it can beat the best one found.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints

#: Beyond this many extensions in a layer, only the most promising paths are followed.
_MOST_EXTENSIONS = 150_000
_ROUNDING = 1e-12


class Layer(NamedTuple):
    """Choices that lead from a node to one of the next layer, in the order of ``tails``.

    ``excess`` is what a choice adds to the least priced sum that can be reached from its tail.
    """

    tails: Ints
    heads: Ints
    costs: Floats
    variances: Floats
    excess: Floats


@dataclass(frozen=True)
class Goal:
    """The least variance within a ``cost``, or else the least cost within a ``variance``."""

    cost: float | None = None
    variance: float = np.inf

    def is_reached(self, cost: Any, variance: float) -> bool:
        """Whether a further unit would be too many."""
        if self.cost is None:
            return variance <= self.variance * (1 + _ROUNDING)
        return cost > self.cost * (1 + _ROUNDING)


def _undominated(nodes: Ints, costs: Floats, variances: Floats) -> Ints:
    """The paths that no cheaper or equally cheap path to the same node beats."""
    ranks = np.unique(variances, return_inverse=True)[1]
    order = np.lexsort([ranks, costs, nodes])
    keys = ranks[order] - nodes[order] * ranks.size  # each node starts a new running minimum
    return order[keys < np.append(ranks.size, np.minimum.accumulate(keys)[:-1])]


def _follow(layers: list[Layer], slack: float) -> tuple[Floats, Floats, list[tuple[Ints, Ints]]]:
    """The cost and variance of the paths within ``slack``, and each step's way back."""
    nodes = np.zeros(1, np.int64)
    steps = []
    costs = np.zeros(1)
    variances = np.zeros(1)
    excess = np.zeros(1)
    for layer in layers:
        starts = np.searchsorted(layer.tails, nodes)
        counts = np.searchsorted(layer.tails, nodes, "right") - starts
        order = np.argsort(excess, kind="stable")
        counts[order[np.cumsum(counts[order]) - counts[order] > _MOST_EXTENSIONS]] = 0
        paths = np.repeat(np.arange(nodes.size), counts)
        choices = np.arange(paths.size) + np.repeat(starts - np.cumsum(counts) + counts, counts)
        near = excess[paths] + layer.excess[choices] <= slack
        paths = paths[near]
        choices = choices[near]
        costs = costs[paths] + layer.costs[choices]
        variances = variances[paths] + layer.variances[choices]
        kept = _undominated(layer.heads[choices], costs, variances)
        paths = paths[kept]
        choices = choices[kept]
        costs = costs[kept]
        variances = variances[kept]
        nodes = layer.heads[choices]
        excess = excess[paths] + layer.excess[choices]
        steps.append((paths, choices))
    return costs, variances, steps


def best_path(
    layers_within: Callable[[float], list[Layer]],
    least: float,
    price: float,
    goal: Goal,
    step: float = 0,
) -> list[tuple[int, float]] | None:
    """The head and the cost of each choice on the best path; None if none meets the goal.

    ``least`` is the least priced sum of all, and costs differ by multiples of ``step``.
    """
    slack = price / 100
    found: list[tuple[int, float]] | None = None
    for _ in range(12):
        layers = layers_within(slack)
        costs, variances, steps = _follow(layers, slack)
        if goal.cost is None:
            fitting = np.flatnonzero(variances <= goal.variance * (1 + _ROUNDING))[:1]
        else:
            fitting = np.flatnonzero(costs <= goal.cost * (1 + _ROUNDING))[-1:]
        if not fitting.size:
            slack *= 5
            continue
        path = fitting[0]
        found = []
        cost = costs[path]
        variance = variances[path]
        for layer, (paths, choices) in zip(layers[::-1], steps[::-1], strict=True):
            found.insert(0, (int(layer.heads[choices[path]]), float(layer.costs[choices[path]])))
            path = paths[path]
        # The largest priced sum that a better path can have.
        if goal.cost is None:
            reach = max(goal.variance - price * step, variance) + price * cost
        else:
            reach = variance + price * goal.cost
        if reach - least <= slack * (1 + 1e-6):
            break
        slack = min(reach - least, 5 * slack)
    return found
