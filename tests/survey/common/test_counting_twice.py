"""Every ordered pair of smooth steps with every smooth figure, in every table, under a judge.

The judge runs the steps again with one cluster's rows twice, and without them. Half the difference
is that cluster's linearised value t, and the variance is Σ m / (m - 1) Σ (t - mean of t)² over the
strata. It uses no formula of any step or figure.
"""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from tests.survey.common import catalogue
from tests.survey.common.catalogue import CLUSTERS, FIGURES, STEPS, STRATA, quietly
from tests.survey.common.exceptions import REFUSED

SMOOTH = [name for name, step in STEPS.items() if step.is_smooth]
JUDGED = {name: case for name, case in FIGURES.items() if case.plain is not None}


@functools.lru_cache(maxsize=6)
def samples(steps, wave):
    """The sample itself, and then for each cluster that with it twice and that without it."""
    if steps:
        return [quietly(STEPS[steps[-1]].apply, sample) for sample in samples(steps[:-1], wave)]
    frame = catalogue.rows(wave)
    frames = [frame]
    for psu in range(CLUSTERS):
        inside = frame.psu == psu
        frames += [
            pd.concat([frame, frame[inside].assign(psu=-1)], ignore_index=True),
            frame[~inside],
        ]
    return [*map(catalogue.from_rows, frames)]


def plain_figures(sample):
    """By figure: its values for all, for women and for men."""
    rows = sample.rows
    columns = {name: rows[name].to_numpy() for name in ("y", "z", "kind", "weight")}
    weights, sex = rows.weight.to_numpy(), rows.sex.to_numpy()
    domains = weights, weights * (sex == "f"), weights * (sex == "m")
    return {
        name: np.array([case.plain(columns, w) for w in domains]) for name, case in JUDGED.items()
    }


@functools.lru_cache(maxsize=2)
def plain_figures_of(steps, wave):
    return [*map(plain_figures, samples(steps, wave))]


def judged(values):
    """The estimate and its standard error, from the value of each of the samples."""
    t = ((values[1::2] - values[2::2]) / 2).reshape(-1, STRATA, *values.shape[1:])
    return values[0].ravel(), np.sqrt(len(t) * t.var(axis=0, ddof=1).sum(axis=0)).ravel()


def misses(steps):
    """The tables whose standard error is over 5% from the judge's, with their ratios to it."""
    waves = [samples(steps, wave) for wave in (0, 1)]
    plain = [plain_figures_of(steps, wave) for wave in (0, 1)]
    before, after = waves[0][0], waves[1][0]
    year, found = survey.Waves({1: before, 2: after}), {}
    for name, (figure, _) in JUDGED.items():
        first, second = (np.array([values[name] for values in wave]) for wave in plain)
        tables = {
            "alone": (quietly(before.estimate, figure), first[:, 0]),
            "by domain": (quietly(before.estimate, figure, by="sex"), first[:, 1:]),
            "difference": (quietly(before.difference, figure, "sex"), first[:, 2] - first[:, 1]),
            "change": (quietly(survey.change, before, after, figure), (second - first)[:, 0]),
        }
        tables["average"] = quietly(year.combine, figure), (first + second)[:, 0] / 2
        index = quietly(year.estimate, figure, base=1).loc[[2]]
        tables["index"] = index, 100 * (second / first)[:, 0]
        for kind, (table, values) in tables.items():
            estimates, errors = judged(values)
            assert table.estimate.to_numpy() == pytest.approx(estimates, rel=1e-9), (name, kind)
            if not np.allclose(table.se, errors, rtol=0.05, atol=0):
                found[name, kind] = (table.se.to_numpy() / errors).round(2).tolist()
    return found


PAIRS = [pair for pair in itertools.product(SMOOTH, repeat=2) if pair not in REFUSED]
LONGER = ("response groups", "raking", "y by a regression", "z from y", "trimming", "raking")


def assert_redone_on_given_replicates(steps):
    """These replicates are the judge's own samples, so each must come out as that does."""
    frame = catalogue.rows().assign(w=lambda rows: 1 / rows.pik).drop(columns="pik")
    inside = (frame.psu.to_numpy()[:, None] == np.arange(CLUSTERS)).repeat(2, axis=1)
    counts = 1 + inside * np.tile([1, -1], CLUSTERS)
    replicates = frame.w.to_numpy()[:, None] * counts
    sample = survey.Sample.from_replicates(
        frame.assign(id=frame.index), "w", replicates, 0.5, id="id"
    )
    for step in steps:
        sample = quietly(STEPS[step].apply, sample)
    plain = plain_figures_of(steps, 0)
    tolerance = 1e-7 if all(STEPS[step].is_redone for step in steps) else 0.01
    for name, (figure, _) in JUDGED.items():
        values = np.array([figures[name][1:].ravel() for figures in plain])
        errors = np.sqrt(0.5 * ((values[1:] - values[0]) ** 2).sum(axis=0))
        assert quietly(sample.estimate, figure, by="sex").se.to_numpy() == pytest.approx(
            errors, rel=tolerance
        )


@pytest.mark.parametrize("steps", [(), *PAIRS], ids=", ".join)
def test_the_standard_errors_are_the_judges(steps):
    assert_redone_on_given_replicates(steps)
    assert misses(steps) == {}


def test_any_number_of_steps_is_redone():
    assert_redone_on_given_replicates(LONGER)
