"""Every design that takes inclusion probabilities, as a function of them alone."""

from functools import partial

import numpy as np

from pysampling import designs


def auxiliary(pik):
    return np.random.default_rng(0).lognormal(size=(len(pik), 2))


def toward_random_sample(pik, rng):
    from rcompat import runif

    keys = np.where(pik % 1, runif(pik.size, rng=rng), 3 * pik - 1)
    return designs.split_toward(pik, np.argsort(np.argsort(-keys)) < round(pik.sum()))


ENUMERABLE = {
    **{
        name: getattr(designs, name)
        for name in [
            "Poisson",
            "MaxEntropy",
            "Sampford",
            "Brewer",
            "Eliminatory",
            "Tille",
            "Midzuno",
            "Chao",
            "Sunter",
            "Pivotal",
            "MinimumSupport",
            "SplitToSRS",
            "Systematic",
            "DevilleSystematic",
            "Multinomial",
            "Order",
        ]
    },
    "Pivotal, shuffled": partial(designs.Pivotal, shuffle=True),
    "Systematic, shuffled": partial(designs.Systematic, shuffle=True),
    "Order, uniform": partial(designs.Order, shape="uniform"),
    "Order, exponential": partial(designs.Order, shape="exponential"),
    "Order, generalised": partial(designs.Order, shape=0.6),
    "Order, from pik": designs.Order.from_pik,
    "Enumerated": lambda pik: designs.Sampford(pik).enumerate(),
    "BalancedByLP": lambda pik: designs.BalancedByLP(pik, auxiliary(pik)),
}
DESIGNS = ENUMERABLE | {
    "PoissonWR": designs.PoissonWR,
    "RandomDirection": designs.RandomDirection,
    "MinimumSupport, random": partial(designs.MinimumSupport, subset="random"),
    "Splitting, random rule": partial(designs.Splitting, rule=toward_random_sample, random=True),
    "Cube": lambda pik: designs.Cube(pik, auxiliary(pik)),
    "Cube, suppression": lambda pik: designs.Cube(pik, auxiliary(pik), landing="suppression"),
    "Cube, heavy first": lambda pik: designs.Cube(pik, auxiliary(pik), order="heavy_first"),
    "Cube, frame order": lambda pik: designs.Cube(pik, auxiliary(pik), order="frame"),
    "Cube, general": lambda pik: designs.Cube(
        pik, auxiliary(pik), None, "suppression", flight="general"
    ),
    "Cube, strata": lambda pik: designs.Cube(
        pik, auxiliary(pik), np.arange(len(pik)) % 3, "lp", order="frame"
    ),
}
