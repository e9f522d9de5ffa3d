"""A seed gives the same sample in every release. R fixes that for its names; this file, for the rest.

The record is our own output, so it shows that nothing has changed, not that anything is right.
To add a new case to it, run `python -m tests.test_seeds`; it keeps the entries that exist.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from pysampling import coordination, designs, imputation, simulation, survey
from tests.checks import UNEVEN
from tests.designs.catalogue import DESIGNS

RECORD = Path(__file__).with_name("seeds.json")
SIZES = 1.0 + np.arange(20_000) * 7919 % 1009
LARGE = designs.inclusion_probabilities(SIZES, 400)
PAIR = designs.Sampford(UNEVEN), designs.Tille(UNEVEN[::-1])
FRAME = {"size": SIZES[:60], "x": SIZES[60:120], "h": np.arange(60) % 2}
CASES = {
    **{
        f"{name}: {method}": lambda make=make, method=method: make(UNEVEN).draw(
            6, rng=1, method=method
        )
        for name, make in DESIGNS.items()
        for method in make([0.5, 0.5]).methods
    },
    **{
        f"{name}, large": lambda name=name: DESIGNS[name](LARGE).draw(rng=1)
        for name in ("MaxEntropy", "Sampford", "Brewer", "Order", "Cube")
    },
    **{
        f"{type(design).__name__}: {method}": lambda design=design, method=method: design.draw(
            6, rng=1, method=method
        )
        for design in (designs.SimpleRandom(4, 9), designs.SimpleRandomWR(4, 9))
        for method in design.methods
    },
    "tied optima": lambda: designs.BalancedByLP([0.5] * 16, range(16)).draw(30, rng=1),
    "CorrelatedPoisson on four spots": lambda: designs.CorrelatedPoisson(
        np.full(8000, 0.01), np.arange(8000) % 4
    ).draw(3, rng=1),
    "Yates": lambda: designs.Yates(5, SIZES[:40]).draw(6, rng=1),
    "NumPy generator": lambda: PAIR[0].draw(6, rng=np.random.default_rng(1)),
    "register": lambda: np.rint(
        coordination.PermanentNumbers(["a", "b"], rng=1)[["a", "b"]] * 1e12
    ),
    "coordinate": lambda: [
        coordination.coordinate(*PAIR[:1] * 2, "min").draw(rng=seed)[0] for seed in range(4)
    ],
    "rounding": lambda: imputation.controlled_round(SIZES[:24].reshape(6, 4) / 64, rng=1),
    "select": lambda: survey.select(FRAME, "size", 12, "h", rng=1).index,
    "select, balanced": lambda: survey.select(FRAME, "size", 12, "h", "x", rng=1).index,
    "replicates": lambda: simulation.replicates(PAIR[0], np.argmin, 8, rng=1, progress=False),
}


def digest(values):
    flat = np.asarray(values).ravel().astype(np.int64)
    return int(flat @ np.arange(1, flat.size + 1) ** 2)


@pytest.mark.parametrize("name", CASES)
def test_the_sample_of_a_seed_stays(name):
    assert digest(CASES[name]()) == json.loads(RECORD.read_text())[name]


if __name__ == "__main__":
    kept = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    RECORD.write_text(
        json.dumps({name: digest(draw()) for name, draw in CASES.items()} | kept, indent=1) + "\n"
    )
