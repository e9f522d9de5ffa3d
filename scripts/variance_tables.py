#!/usr/bin/env python
"""Reproduce Tables 1 and 4 of Matei and Tillé (2005), and print ours beside the printed values.

The paper takes n x / Σ x as the Poisson probabilities. A star marks a difference of more than 3.5
standard errors of the two simulations together. Two parts of the paper do not reproduce: Table 1
at n = 40, whose true variance is not that of the population described, and the row for sampling
with replacement, whose printed bias disagrees with the top of its own table.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pysampling import data, designs, simulation, variance

PAPER_REPS = 10_000
SIZES = (10, 20, 40)
# fmt: off
UNITS = {1: (1e18, 1e18, 1e18), 4: (1e8, 1e7, 1e6)}
APPROXIMATIONS = {
    1: {"hajek1": (3.808, 1.778, 1.005), "fixed_point": (3.816, 1.782, 1.007), "hartley_rao1": (3.818, 1.788, 1.059),
        "hartley_rao2": (3.821, 1.789, 1.043), "hajek2": (3.794, 1.772, 1.002), "replacement": (4.056, 2.031, 1.455),
        "naive": (3.912, 1.887, 1.248), "true": (3.817, 1.782, 1.007)},
    4: {"hajek1": (1.575, 1.966, 2.458), "fixed_point": (1.559, 1.948, 2.434), "hartley_rao1": (1.559, 1.948, 2.438),
        "hartley_rao2": (1.559, 1.948, 2.437), "hajek2": (1.559, 1.947, 2.433), "replacement": (1.579, 1.978, 2.490),
        "naive": (1.421, 1.583, 1.494), "true": (1.559, 1.948, 2.434)},
}
# The ratio of bias and the coverage, in percent, for each of the three sizes.
ESTIMATORS = {
    1: {
        "horvitz_thompson": (-1.285, 72.69, 0.122, 68.75, -0.657, 71.87),
        "sen_yates_grundy": (-0.666, 95.19, -0.013, 95.20, -0.638, 94.81),
        "deville1": (-0.862, 95.16, -0.343, 95.27, -0.871, 94.83),
        "deville2": (-0.814, 95.17, -0.173, 95.27, -0.192, 94.85),
        "replacement": (-7.339, 94.89, 18.168, 96.05, 134.734, 97.97),
        "naive": (3.414, 95.45, 13.307, 95.85, 90.026, 97.04),
        "fixed_point": (-0.698, 95.15, -0.054, 95.20, -0.824, 94.84),
        "rosen": (-0.835, 95.17, -0.183, 95.27, 1.478, 94.89),
        "deville3": (-0.699, 95.18, 0.539, 95.30, 12.945, 95.18),
        "matei_tille1": (-0.494, 95.22, 0.139, 95.29, -0.146, 94.85),
        "berger": (-0.697, 95.19, -0.118, 95.23, -0.762, 94.81),
        "tille": (-0.593, 95.19, 0.565, 95.28, 11.509, 95.15),
        "matei_tille2": (-0.694, 95.18, 0.546, 95.30, 12.949, 95.18),
        "matei_tille3": (-0.808, 95.17, -0.166, 95.28, -0.187, 94.85),
        "matei_tille4": (-1.429, 95.14, -1.146, 95.24, -2.112, 94.77),
        "matei_tille5": (-1.019, 95.16, -0.645, 95.25, -1.409, 94.80),
        "brewer1": (-0.869, 95.20, 0.177, 95.29, 12.746, 95.17),
        "brewer2": (-0.748, 95.17, 0.369, 95.29, 12.278, 95.18),
        "brewer3": (-0.627, 95.17, 0.561, 95.30, 11.809, 95.14),
        "brewer4": (-0.614, 95.17, 0.571, 95.29, 11.797, 95.14),
    },
    4: {
        "horvitz_thompson": (0.900, 36.13, 0.105, 36.98, 0.299, 38.73),
        "sen_yates_grundy": (0.995, 36.12, 0.098, 36.87, 0.260, 38.60),
        "deville1": (0.919, 36.06, -0.028, 36.84, 0.007, 38.47),
        "deville2": (0.921, 36.06, -0.020, 36.84, 0.055, 38.52),
        "replacement": (0.476, 35.65, -0.241, 37.35, 0.167, 40.34),
        "naive": (0.476, 35.65, 1.705, 35.97, -6.356, 35.46),
        "fixed_point": (0.989, 36.12, 0.105, 36.97, 0.300, 38.65),
        "rosen": (0.921, 36.06, -0.019, 36.85, 0.052, 38.56),
        "deville3": (0.930, 36.08, 0.015, 36.89, 0.221, 38.91),
        "matei_tille1": (0.878, 36.04, -0.096, 36.77, -0.088, 38.43),
        "berger": (0.993, 36.12, 0.091, 36.86, 0.215, 38.53),
        "tille": (0.994, 36.12, 0.100, 36.91, 0.282, 38.91),
        "matei_tille2": (0.929, 36.07, 0.014, 36.89, 0.216, 38.90),
        "matei_tille3": (0.920, 36.06, -0.022, 36.84, 0.051, 38.52),
        "matei_tille4": (0.905, 36.03, -0.055, 36.78, -0.029, 38.44),
        "matei_tille5": (0.862, 35.97, -0.122, 36.75, -0.124, 38.43),
        "brewer1": (0.869, 35.99, -0.089, 36.81, 0.036, 38.70),
        "brewer2": (0.927, 36.06, 0.007, 36.89, 0.173, 38.84),
        "brewer3": (0.984, 36.13, 0.101, 36.99, 0.306, 39.01),
        "brewer4": (0.990, 36.13, 0.106, 36.99, 0.310, 39.01),
    },
}
# fmt: on


def population(table: int, n: int) -> tuple[np.ndarray, designs.MaxEntropy]:
    """The variable and the design."""
    if table == 4:
        p = n * np.arange(1, 101) / 5050
        return 1 / p, designs.MaxEntropy.from_poisson(p, n)
    towns = data("MU284").query("LABEL not in (16, 114, 137)")
    p = designs.inclusion_probabilities(towns.P85, n)
    return towns.RMT85.to_numpy() * 1e6, designs.MaxEntropy.from_poisson(p, n)


def approximations(table: int, n: int) -> pd.DataFrame:
    """The top of a table."""
    (y, design), column = population(table, n), SIZES.index(n)
    ours = {
        method: variance.approximate(y, design.pik, method) for method in variance.APPROXIMATIONS
    }
    ours["true"] = variance.exact(y, design)
    printed = {method: values[column] for method, values in APPROXIMATIONS[table].items()}
    return pd.DataFrame({"ours": pd.Series(ours) / UNITS[table][column], "printed": printed})


def estimators(table: int, n: int, reps: int) -> pd.DataFrame:
    """The bottom of a table, with each difference in standard errors."""
    (y, design), column = population(table, n), SIZES.index(n)
    pik, joint = design.pik, design.joint()

    def pairs(s: np.ndarray) -> Iterator[tuple[tuple[str, str], object]]:
        arguments = pik, joint[np.ix_(s, s)]
        for method in variance.ESTIMATORS:
            estimate = variance.estimate(y[s], pik[s], method, *arguments)
            yield (method, "variance"), estimate
            yield (method, "total"), ((y[s] / pik[s]).sum(), estimate)

    true = {"variance": variance.exact(y, design), "total": y.sum()}
    truth = {(method, part): true[part] for method in variance.ESTIMATORS for part in true}
    study = simulation.simulate(
        design, lambda s: dict(pairs(s)), reps, rng=n, progress=False, truth=truth
    )
    ours = (
        pd.DataFrame(
            {
                method: (study.ratio_of_bias[method, "variance"], study.coverage[method, "total"])
                for method in variance.ESTIMATORS
            },
            ["bias", "coverage"],
        ).T
        * 100
    )
    printed = pd.DataFrame(
        {m: v[2 * column : 2 * column + 2] for m, v in ESTIMATORS[table].items()}, ours.columns
    ).T
    spread = pd.DataFrame(
        {"bias": 100, "coverage": np.sqrt(printed.coverage * (100 - printed.coverage))}
    )
    errors = (ours - printed) / (spread * np.sqrt(1 / reps + 1 / PAPER_REPS))
    return pd.concat({"ours": ours, "printed": printed, "errors": errors}, axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=PAPER_REPS)
    reps = parser.parse_args().reps
    for table in APPROXIMATIONS:
        for n in SIZES:
            bottom = estimators(table, n, reps)
            bottom["", ""] = np.where(bottom["errors"].abs().max(axis=1) > 3.5, "*", "")
            print(
                f"\nTable {table}, n = {n}",
                approximations(table, n).round(3),
                bottom.round(2).to_string(),
                sep="\n",
            )


if __name__ == "__main__":
    main()
