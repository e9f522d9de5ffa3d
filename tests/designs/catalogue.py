"""Every design that takes inclusion probabilities, as a function of them alone."""

from functools import partial

import numpy as np

from pysampling import designs


def auxiliary(pik):
    return np.random.default_rng(0).lognormal(size=(len(pik), 2))


def scattered(pik):
    return np.random.default_rng(1).random((len(pik), 2))


def grid(pik):
    return np.column_stack(np.divmod(np.arange(len(pik)), int(len(pik) ** 0.5)))


SPREAD = {
    "LocalPivotal": designs.LocalPivotal,
    "LocalPivotal, mutual": partial(designs.LocalPivotal, variant="lpm1"),
    "CorrelatedPoisson": designs.CorrelatedPoisson,
    "GRTS": designs.GRTS,
    "Cube, local": lambda pik, places: designs.LocalCube(pik, places, auxiliary(pik)),
}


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
    **{
        f"{name}, {places.__name__}": lambda pik, make=make, places=places: make(pik, places(pik))
        for name, make in SPREAD.items()
        for places in (scattered, grid)
    },
    "Cube, local in strata": lambda pik: designs.LocalCube(
        pik, grid(pik), auxiliary(pik), np.arange(len(pik)) % 2
    ),
    "Cube, bounds": lambda pik: designs.Cube(
        pik, auxiliary(pik), bounds={"a": np.arange(len(pik)) % 3 + 2, "b": np.arange(len(pik)) % 2}
    ),
    "Chromy": designs.Chromy,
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
