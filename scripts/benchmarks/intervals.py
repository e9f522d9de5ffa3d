"""Standard errors and intervals after imputation and from ``select``, by simulation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pysampling import survey
from rcompat import RRandom
from rcompat.arrays import Floats

from .harness import Row

_SURVEYS = 1000


def _summary(tables: Floats, truths: Floats) -> Row:
    """``tables`` is surveys by estimate, standard error and limits by figures."""
    estimates, errors, lower, upper = np.transpose(tables, (1, 0, 2))
    true_errors = (estimates - truths).std(axis=0)
    ratios = np.sqrt((errors**2).mean(axis=0)) / true_errors
    bias = np.abs((estimates - truths).mean(axis=0)) / true_errors
    return {
        "standard error over the true one": f"{ratios.min():.2f} to {ratios.max():.2f}",
        "covers": f"{((lower < truths) & (truths < upper)).mean():.1%}",
        "largest bias in standard errors": f"{bias.max():.2f}",
    }


def after_imputation() -> Iterator[Row]:
    """Over 1,000 surveys: 15 figures of a category that a third of the units lack"""
    from tests.survey.weighting import test_imputation as study

    for size, n, weighted, rules in study.CASES:
        random = np.random.default_rng(2)
        tables = []
        truths = []
        for seed in range(_SURVEYS):
            frame = study.frame_of(size, rules, random)
            sample = study.with_gaps(frame, n, seed, 0.2 * weighted)
            tables.append(study.through_sample(sample, frame, weighted, rules, seed))
            truths.append(study.true_figures(frame))
        case = {"sample": f"{n} of {size:,}", "weighted": weighted, "edit rules": rules}
        yield case | _summary(np.array(tables), np.array(truths))


def from_select() -> Iterator[Row]:
    """Over 1,000 samples of 80 from MU284: the totals of two domains"""
    from tests.survey.shortcuts import test_select as study

    for strata, balance in study.CASES:
        stream = RRandom(1)
        samples = (study.selected(strata, balance, stream) for _ in range(_SURVEYS))
        tables = [survey.estimate(s, "SS82", by="large").to_numpy().T[:4] for s in samples]
        case = {"strata": strata or "", "balance": ", ".join(balance or [])}
        yield case | _summary(np.array(tables), study.TRUE_TOTALS)
