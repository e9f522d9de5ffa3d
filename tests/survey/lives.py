"""Whole surveys of the Swiss municipalities, from the draw to the figures, many times over."""

import functools
import warnings

import numpy as np
import pandas as pd

from pysampling import allocation, data, survey
from pysampling.errors import SamplingWarning
from rcompat import RRandom

SWISS = data("swissmunicipalities")
FRAME = SWISS[["COM", "REG", "POPTOT", "HApoly"]].assign(
    root=SWISS.POPTOT**0.5,
    band=pd.qcut(SWISS.POPTOT, 4, labels=False).astype("category"),
    district=SWISS.COM.rank().astype(int) // 12,
)
ANSWERS = SWISS[["COM", "Airbat"]].assign(
    old=SWISS.Pop65P / SWISS.POPTOT, wooded=SWISS.Surfacesbois > 300
)
#: Larger municipalities answer more often.
CHANCES = pd.Series(np.array([0.6, 0.7, 0.8, 0.9])[FRAME.band.to_numpy(int)])
TOTALS = {"band": FRAME.band.value_counts(), "root": FRAME.root.sum()}
TRUTH = {
    "total": ANSWERS.Airbat.sum(),
    "mean": ANSWERS.old.mean(),
    "proportion": ANSWERS.wooded.mean(),
    "median": np.quantile(ANSWERS.old, 0.5, method="inverted_cdf"),
}


@functools.cache
def plan():
    fit = allocation.predict(
        "Airbat ~ POPTOT * band",
        FRAME.assign(Airbat=SWISS.Airbat),
        variance_scale="POPTOT",
        variance_by="band",
    )
    return allocation.optimal_probabilities(
        fit.predicted, fit.variances, FRAME[["REG", "band"]], cv=0.06
    )


DESIGNS = {
    "stratified by size": lambda rng: survey.draw(FRAME, 300, id="COM", size="root", strata="REG", rng=rng),
    "balanced": lambda rng: survey.draw(FRAME, 300, id="COM", size="root", strata="REG", balance=["POPTOT", "HApoly"], rng=rng),
    "two stages": lambda rng: survey.draw(FRAME, 75, id="COM", size="root", cluster="district", rng=rng).subsample(None, 4, size="root", rng=rng),
    "Poisson": lambda rng: survey.draw(FRAME, 300, id="COM", size="root", method="Poisson", rng=rng),
    "allocation": lambda rng: survey.Sample.from_design(FRAME, plan(), plan().draw(rng=rng), "COM"),
}  # fmt: skip


def figures(sample, statistics):
    calls = {
        "total": lambda: sample.total("Airbat"),
        "mean": lambda: sample.mean("old"),
        "proportion": lambda: sample.proportion("wooded"),
        "median": lambda: sample.quantile("old", 0.5),
    }
    return [calls[name]().to_numpy()[-1, :4] for name in statistics]


def treated(sample, rows, answered):
    """The sample with all answers; and with those that ``answered``, adjusted and raked."""
    adjusted = sample.with_answers(ANSWERS.loc[answered]).adjust("band")
    return sample.with_answers(ANSWERS.loc[rows]), adjusted.calibrate(TOTALS, "raking")


def simulate(design, repeats, statistics=tuple(TRUTH)):
    """By treatment and statistic: the standard error over the true one, the coverage, and the bias in standard errors."""
    stream, random, found = RRandom(1), np.random.default_rng(1), {"plain": [], "weighted": []}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)
        for _ in range(repeats):
            sample = DESIGNS[design](stream)
            rows = sample.rows.index
            answered = rows[random.random(rows.size) < CHANCES[rows]]
            for values, done in zip(found.values(), treated(sample, rows, answered), strict=True):
                values.append(figures(done, statistics))
    results = {}
    for treatment, values in found.items():
        for name, (estimate, se, lower, upper) in zip(
            statistics, np.transpose(values, (1, 2, 0)), strict=True
        ):
            covered = (lower <= TRUTH[name]) & (TRUTH[name] <= upper)
            results[treatment, name] = (
                np.sqrt(np.mean(se**2)) / estimate.std(),
                covered.mean(),
                (estimate.mean() - TRUTH[name]) / estimate.std(),
            )
    return results
