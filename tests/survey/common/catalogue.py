"""The steps and figures of the common checks. A new link or figure needs an entry here.

The sample has 48 clusters of 6 rows in 4 strata, with unequal weights and skewed values, and a
take-all stratum of large units that answer everything. The sampling fractions are tiny, so the
variance is that with replacement, which counting a cluster twice can judge.
"""

import copy
import functools
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysampling import survey
from pysampling.survey import Sample, figures

CLUSTERS, STRATA, CERTAIN = 48, 4, 6


@functools.cache
def rows(wave=0):
    """Both waves have the same units. Values persist, and so do most refusals and gaps."""
    rng, later = np.random.default_rng(5), np.random.default_rng(6)
    psu = np.append(np.arange(CLUSTERS).repeat(6), CLUSTERS + np.arange(CERTAIN))
    size, is_certain = psu.size, psu >= CLUSTERS

    def lasting():
        """A uniform number for each unit, which the later wave draws anew for a fifth."""
        first = rng.random(size)
        return np.where(later.random(size) < 0.2 * wave, later.random(size), first) + is_certain

    x = (
        rng.lognormal(0, 0.3, psu.max() + 1)[psu]
        * rng.lognormal(2, 0.5, size)
        * (1 + 999 * is_certain)
    )
    y = x * rng.lognormal(0, 0.4, size) * later.lognormal(0.05 * wave, 0.2 * wave, size)
    z = 0.6 * y + x * rng.lognormal(-1, 0.3, size)
    frame = pd.DataFrame(
        {"psu": psu, "h": np.where(is_certain, STRATA, psu % STRATA), "x": x, "y": y, "z": z}
    )
    frame["pik"] = np.where(is_certain, 1, 1e-4 * rng.uniform(1, 3, psu.max() + 1)[psu])
    frame["sex"], frame["side"] = rng.choice(["f", "m"], size), rng.choice(["east", "west"], size)
    frame["group"] = np.where(is_certain, "large", frame.side)
    frame["kind"] = np.where(y > x, "high", "low")
    frame["answers"] = lasting() > np.where(frame.side == "east", 0.15, 0.3)
    for name in "y", "z", "kind":
        frame[f"lacks_{name}"] = lasting() < 0.25
    return frame.assign(certain=is_certain, noise=z / 2)


def _with_gaps(sample, name):
    """``name`` as the field gave it. Without a step that imputes it, it is complete."""
    if f"{name}_imputed" in sample.rows:
        return sample
    return sample.assign(**{name: lambda rows: rows[name].mask(rows[f"lacks_{name}"])})


def _cascade(sample):
    """The register lacks x for the men of the east."""
    gaps = _with_gaps(sample, "y").assign(
        known=lambda rows: rows.x.mask((rows.sex == "m") & (rows.group == "east"))
    )
    first = gaps.impute("y", "known", method="ratio", by="certain", rest="leave")
    return first.impute("y", method="mean", by="group")


def _from_previous(sample):
    """The earlier wave is this very sample, with gaps in another column."""
    earlier = sample.assign(old=lambda rows: (rows.x * 0.7 + rows.noise).mask(rows.lacks_kind))
    earlier = earlier.impute("old", "x", method="ratio", by="certain")
    joined = _with_gaps(sample, "z").with_previous(earlier, last="old")
    return joined.impute("z", "last", method="ratio", by="certain")


def _answered(sample):
    reached = sample.rows
    return sample.with_answers(reached.loc[reached.answers, ["id"]].assign(visits=1))


@functools.cache
def _totals():
    """A few percent from what the design gives."""
    frame = rows()
    sizes = (1 / frame.pik).groupby(frame.sex).sum() * [1.03, 0.98]
    return {"sex": sizes, "x": 1.02 * (frame.x / frame.pik).sum()}


class Step(NamedTuple):
    apply: Callable[[Sample], Sample]
    #: Whether it draws no random numbers, so that counting a cluster twice can judge it.
    is_smooth: bool = True
    #: Whether given replicates have it done again. Another sample's fit is only linearised.
    is_redone: bool = True


STEPS = {
    "response groups": Step(lambda s: _answered(s).adjust(by="group")),
    "raking": Step(lambda s: s.calibrate({"sex": _totals()["sex"]}, "raking", fixed="certain")),
    "regression weights": Step(lambda s: s.calibrate(_totals(), fixed="certain", model_variance="x")),
    "trimming": Step(lambda s: s.trim(upper=9000 if len(s) > 150 else 20_000, by="side", fixed="certain")),
    "y by a ratio": Step(lambda s: _with_gaps(s, "y").impute("y", "x", method="ratio", by="group")),
    "y by a regression": Step(lambda s: _with_gaps(s, "y").impute("y", ["x", "sex"], method="regression", by="certain")),
    "y by a cascade": Step(_cascade),
    "z from y": Step(lambda s: _with_gaps(s, "z").impute("z", "y", method="ratio", by="certain")),
    "z from the last wave": Step(_from_previous, is_redone=False),
    "z by a ratio": Step(lambda s: _with_gaps(s, "z").impute("z", "x", method="ratio", by="certain")),
    # It cuts a fifth of the rows. The judge's long steps cross a cutoff that only a few are near.
    "winsorizing": Step(lambda s: s.winsorize("y", 60_000)),
    "a chosen cutoff": Step(lambda s: s.winsorize("y", using="x"), False),
    "z computed": Step(lambda s: s.assign(z=lambda rows: rows.y * 0.7 + rows.x / 3)),
    "z summed": Step(lambda s: s.sum_within("psu", z="y")),
    "y from donors": Step(lambda s: _with_gaps(s, "y").impute("y", method="donor", by="group", rng=1), False),
    "categories": Step(lambda s: _with_gaps(s, "kind").impute("kind", "sex", where=lambda r: ~r.certain, rng=1), False),
    "second phase": Step(lambda s: s.second_phase({"east": 50, "west": 50, "large": "all"}, strata="group", rng=1), False),
}  # fmt: skip


def from_rows(frame):
    frame = frame.rename(columns={"pik": "p"}).assign(id=range(len(frame)))
    return Sample.from_rows(frame, "p", id="id", strata="h", cluster="psu")


def from_weights(frame):
    """Such a sample has no certain units."""
    frame = frame.assign(id=range(len(frame)), w=1 / frame.pik).drop(columns="pik")
    return Sample.from_weights(frame, "w", id="id", strata="h", cluster="psu")


def from_replicates(frame):
    """The jackknife that leaves out each drawn cluster."""
    frame = frame.assign(id=range(len(frame)), w=1 / frame.pik).drop(columns="pik")
    count, left_out = CLUSTERS // STRATA, np.arange(CLUSTERS)
    factors = np.where(frame.h.to_numpy()[:, None] == left_out % STRATA, count / (count - 1), 1)
    factors[frame.psu.to_numpy()[:, None] == left_out] = 0
    return Sample.from_replicates(
        frame, "w", frame.w.to_numpy()[:, None] * factors, (count - 1) / count, id="id"
    )


def from_reserve(frame):
    """Sites that were tried until each side had 60 good ones."""
    frame = frame.drop(columns="pik").assign(id=range(len(frame)))
    drawn = survey.draw(
        frame, {"east": 60, "west": 60, "large": "all"}, id="id", strata="group", reserve=60, rng=1
    )
    tried = pd.concat([drawn.rows, drawn.reserve])
    good_before = tried.groupby("group").answers.cumsum() - tried.answers
    tried = tried[good_before < 60]
    return drawn.with_answers(tried[["id"]].assign(visits=1, good=tried.answers), eligible="good")


OTHER_STARTS = from_weights, from_replicates, from_reserve


def quietly(function, *arguments, **options):
    """The catalogue imputes across domains and trims after calibrating, which is warned of."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return function(*arguments, **options)


def mean_of_y(rows, weights):
    return np.average(rows["y"], weights=weights)


class Case(NamedTuple):
    figure: figures.Figure
    #: Its values from columns and weights, by plain NumPy; None if it is not smooth.
    plain: Callable | None


def _counts(c, w):
    return [w @ (c["kind"] == level) for level in ("high", "low")]


def _gini(c, w):
    order = np.argsort(c["y"])
    y, shares = c["y"][order], w[order] / w.sum()
    return [(shares * y) @ (2 * np.cumsum(shares) - shares) / (shares @ y) - 1]


class BeyondItsDomain(figures.Mean):
    """A domain's mean less half that of all. It reaches beyond its domain as a poverty rate does,
    and is smooth."""

    def domains(self, scope, labels):
        domains = copy.copy(super().domains(scope, labels))
        domains.whole = scope.whole(self.y, domains)
        return domains

    def linearised(self, domains):
        own, common = super().linearised(domains), super().linearised(domains.whole)
        beyond = domains.whole, common, np.full(own.estimates.size, -0.5)
        return replace(own, estimates=own.estimates - common.estimates / 2, beyond=beyond)


def _beyond(c, w):
    return [w @ c["z"] / w.sum() - np.average(c["z"], weights=c["weight"]) / 2]


FIGURES = {
    "total": Case(figures.Total("y"), lambda c, w: [w @ c["y"]]),
    "mean": Case(figures.Mean("z"), lambda c, w: [w @ c["z"] / w.sum()]),
    "ratio": Case(figures.Ratio("z", "y"), lambda c, w: [w @ c["z"] / (w @ c["y"])]),
    "count": Case(figures.Count("kind"), _counts),
    "proportion": Case(figures.Proportion("kind"), lambda c, w: _counts(c, w) / w.sum()),
    "gini": Case(figures.Gini("y"), _gini),
    "beyond its domain": Case(BeyondItsDomain("z"), _beyond),
    "quintile ratio": Case(figures.QuintileRatio("y"), None),
    "poverty rate": Case(figures.PovertyRate("z"), None),
    "quantile": Case(figures.Quantile("y", [0.25, 0.5]), None),
    # Replicates give it a noise of their own, so the identities hold it to the mean.
    "function": Case(figures.Function(mean_of_y, 300, rng=1), None),
}
