"""An exact judge: every outcome of a small survey, with its probability.

A survey is a tree of strata and units. An outcome is a list of rows. Given their number, the
respondents of a group are equally likely to be any subset of it (Särndal, Swensson and Wretman
1992, Section 15.6).
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from pysampling.survey import Sample

MOST_OUTCOMES = 400


class TooMany(Exception):
    pass


@dataclass(frozen=True)
class Stratum:
    """``n`` of ``units`` by simple random sampling, or each with ``n`` / N under Poisson sampling.

    A unit is a value, or a list of the next stage's strata. A ``certain`` one is always taken.
    """

    units: list
    n: int
    certain: tuple = ()


@dataclass(frozen=True)
class Chain:
    strata: list
    #: For each stage, whether it is Poisson sampling.
    poisson: tuple
    #: What can be lost: "rows", "clusters", or both in that order of adjustment.
    losses: tuple = ()
    #: Whether a negative value means out of scope, and whether a nonrespondent's scope is known.
    scope: str = "none"
    #: Whether rows respond in two groups within their stratum.
    split: bool = False


def together(parts):
    """The outcomes of independent parts."""
    if math.prod(map(len, parts)) > MOST_OUTCOMES:
        raise TooMany
    return [
        (math.prod(p for p, _ in picks), [row for _, rows in picks for row in rows])
        for picks in itertools.product(*parts)
    ]


def subsets(count, size):
    found = list(itertools.combinations(range(count), size))
    return [(1 / len(found), subset) for subset in found]


def selections(strata, poisson, stage=1, above=None):
    """The samples of this stage and all later ones."""
    above = above or {"id": "", "group": ""}

    def within(unit, h, k, pik):
        name = f"{above['id']}/{h}.{k}"
        row = above | {f"h{stage}": h, f"u{stage}": name, f"p{stage}": pik, "id": name}
        row["group"] = f"{above['id']}/{h}:{pik}"
        row.setdefault("cluster_group", row["group"])
        if isinstance(unit, list):
            return selections(unit, poisson, stage + 1, row)
        return [(1.0, [row | {"y": unit, "half": k % 2}])]

    parts = []
    for h, stratum in enumerate(strata):
        count, pik = len(stratum.units), stratum.n / len(stratum.units)
        samples = subsets(count, stratum.n)
        if poisson[stage - 1]:
            samples = [
                (pik**size * (1 - pik) ** (count - size), subset)
                for size in range(count + 1)
                for _, subset in subsets(count, size)
            ]
        inner = [within(unit, h, k, pik) for k, unit in enumerate(stratum.units)]
        parts.append(
            [
                (p * q, rows)
                for p, subset in samples
                if p > 0
                for q, rows in together([inner[k] for k in subset])
            ]
        )
        parts += [within(unit, h, -1 - k, 1.0) for k, unit in enumerate(stratum.certain)]
    if poisson[stage - 1]:  # two zeros that are always there keep an empty sample in the table
        parts += [within(0.0, -1, k, 0.5) for k in range(2)]
    return together(parts)


def losing(outcomes, unit, group, at_risk, change):
    """Each group loses all but two of its units ``at_risk``."""
    found = []
    for p, rows in outcomes:
        groups = {}
        for row in filter(at_risk, rows):
            groups.setdefault(group(row), {})[row[unit]] = None
        parts = [
            [
                (q, [list(units)[k] for k in subset])
                for q, subset in subsets(len(units), max(len(units) - 2, 0))
            ]
            for units in groups.values()
        ]
        for q, lost in together(parts):
            found.append((p * q, [row | change if row[unit] in lost else row for row in rows]))
        if len(found) > MOST_OUTCOMES:
            raise TooMany
    return found


def groups_of(chain, loss):
    if loss == "clusters":
        return ["cluster_group"]
    return ["group", "half"] if chain.split else ["group"]


def outcomes_of(chain):
    has_scope = chain.scope != "none"
    outcomes = [
        (p, [row | {"ok": row["y"] >= 0 or not has_scope} for row in rows])
        for p, rows in selections(chain.strata, chain.poisson)
    ]
    for loss in chain.losses:
        unit, names = "u1" if loss == "clusters" else "id", groups_of(chain, loss)

        def group(row, names=names):
            return tuple(row[name] for name in names)

        if chain.scope != "known":
            outcomes = losing(
                outcomes, unit, group, lambda row: row["ok"] is not None, {"ok": None, "y": None}
            )
        if chain.scope in ("known", "some known"):
            outcomes = losing(outcomes, unit, group, lambda row: row["ok"], {"y": None})
    return outcomes


def sample_of(chain, outcomes):
    """All ``outcomes`` as one sample, in which each has strata and groups of its own."""
    table = pd.DataFrame(
        [row | {"outcome": number} for number, (_, rows) in enumerate(outcomes) for row in rows]
    )
    stages, id = range(1, len(chain.poisson) + 1), ["outcome", "id"]
    sample = Sample.from_rows(
        table.drop(columns=["y", "ok"]),
        [f"p{stage}" for stage in stages],
        id,
        strata=[["outcome", f"h{stage}"] for stage in stages],
        cluster=[["outcome", f"u{stage}"] for stage in stages[:-1]] or None,
        fixed_size=[not poisson for poisson in chain.poisson],
    ).with_answers(table[[*id, "y", "ok"]], "ok")
    for loss in chain.losses:
        unit = {"unit": ["outcome", "u1"]} if loss == "clusters" else {}
        sample = sample.adjust(["outcome", *groups_of(chain, loss)], **unit)
    return sample


def true_total(strata, has_scope):
    units = [unit for stratum in strata for unit in (*stratum.units, *stratum.certain)]
    return sum(
        true_total(unit, has_scope) if isinstance(unit, list) else max(unit, 0) if has_scope else unit
        for unit in units
    )  # fmt: skip


def moments(chances, figures):
    """The mean of the estimates, their variance, and the mean of the estimated variances."""
    chances, (estimates, errors) = np.array(chances), np.array(figures).T
    assert abs(chances.sum() - 1) < 1e-12
    mean = chances @ estimates
    return mean, chances @ (estimates - mean) ** 2, chances @ errors**2


def _generated(random):
    stages = random.choice([1, 1, 2, 2, 2, 3])
    losses = random.choice([(), ("rows",), ("rows",), ("clusters",), ("clusters", "rows")])
    losses = losses[-1:] and ("rows",) if stages == 1 else losses
    scope = "none" if len(losses) > 1 else random.choice(["none", "unknown", "known", "some known"])
    by_cluster = "clusters" in losses
    poisson = (False,) * (stages - 1) + (not by_cluster and random.random() < 0.15,)
    # Lost clusters must weigh the same for the estimate to be unbiased.
    widths = [random.choice([2, 3, 3, 4]) for _ in range(stages)]

    def unit(stage, sign):
        if stage == 1 or not by_cluster:
            sign = -1 if random.random() < 0.25 else 1
        if stage == stages:
            return sign * float(random.randint(1, 40))
        count = 1 if by_cluster else random.choice([1, 1, 1, 2])
        return [stratum(stage + 1, sign) for _ in range(count)]

    def stratum(stage, sign):
        count = (
            widths[stage - 1] if by_cluster and stage > 1 else random.randint(2, 7 - 2 * stage + 1)
        )
        n = count if random.random() < (0.2, 0.6, 0.8)[stage - 1] else random.randint(2, count)
        certain = random.random() < 0.25 and not (by_cluster and stage > 1)
        units = [unit(stage, sign) for _ in range(count + certain)]
        return Stratum(units[:count], n, tuple(units[count:]))

    strata = [stratum(1, 1) for _ in range(random.choice([1, 1, 2]))]
    return Chain(strata, poisson, losses, scope, random.random() < 0.3)


@st.composite
def chains(draw):
    """A chain whose outcomes are few enough to list, and those outcomes."""
    random = draw(st.randoms(use_true_random=True))
    while True:
        chain = _generated(random)
        try:
            outcomes = outcomes_of(chain)
        except TooMany:
            continue
        # A domain shows a variance only with two units in scope that chance has chosen.
        if len(outcomes) > 1 and all(_has_two_sources(chain, rows) for _, rows in outcomes):
            return chain, outcomes


def _has_two_sources(chain, rows):
    def source(row):
        stages = [s for s in range(1, len(chain.poisson) + 1) if row[f"p{s}"] < 1]
        if stages and (stages[0] == 1 or "clusters" not in chain.losses):
            return row[f"u{stages[0]}"]
        if "clusters" in chain.losses and row["cluster_group"] in lost_clusters:
            return row["u1"]
        if stages:
            return row[f"u{stages[0]}"]
        return row["id"] if key(row) in lost_rows else None

    def key(row):
        return tuple(row[name] for name in groups_of(chain, "rows"))

    counted = [row for row in rows if row["ok"] and row["y"] is not None]
    answered = {row["u1"] for row in rows if row["y"] is not None}
    lost_clusters = {row["cluster_group"] for row in rows if row["u1"] not in answered}
    lost_rows = {key(row) for row in rows if row["y"] is None}
    return len({source(row) for row in counted} - {None}) >= 2
