"""Sample sizes, allocation to domains, and coordination."""

import re
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

from pysampling import allocation, survey
from pysampling import coordination as co
from pysampling.allocation import optimal_probabilities
from pysampling.allocation.domains import loops, rounding
from pysampling.designs import Order
from tests.advice.case import Case, quietly, warnings_of

RANDOM = np.random.default_rng(1)
FIRMS = pd.DataFrame({"x": RANDOM.lognormal(1, 1.1, 500), "trade": RANDOM.integers(6, size=500)})
FIRMS["region"], FIRMS["band"] = RANDOM.integers(4, size=500), np.arange(500) % 9
FIRMS["y"] = FIRMS.x * RANDOM.lognormal(0, 0.3, 500)
NUMBERS = RANDOM.random((10, 500))


def plan_of(frame, cv, domains=("trade", "region"), planned=None, **options):
    model = frame.x, (0.3 * frame.x) ** 2, frame[[*domains]]
    planned = frame[[*(planned or domains)]]
    return quietly(optimal_probabilities, *model, planned, cv=cv, quick=True, **options)


def draws_on_numbers(*planned):
    plan = plan_of(FIRMS, 0.12, ["trade", "region", "band"], planned)
    return [plan.draw(prn=prn) for prn in NUMBERS]


def nearly_coinciding(*planned):
    frame = FIRMS.assign(trade=np.random.default_rng(1).integers(8, size=500))
    frame["region"] = frame.trade.mask(NUMBERS[0] < 0.1, (NUMBERS[1] * 8).astype(int))
    frame["cell"] = frame.trade * 8 + frame.region
    return survey.draw(frame, plan_of(frame, 0.15, planned=planned), rng=1)


def slowly(**options):
    with mock.patch.object(loops, "_LONG_SECONDS", -1):
        return optimal_probabilities(FIRMS.x, FIRMS.x, FIRMS.trade, leeway=0, **options)


def skewed(**options):
    random = np.random.default_rng(29)
    x = np.exp(random.normal(2, 1.5, 200))
    return optimal_probabilities(x, (0.3 * x) ** 2, random.integers(0, 10, 200), cv=0.05, **options)


THREE = pd.DataFrame(np.random.default_rng(1).integers(3, size=(3, 200)).T)


def three_partitions(**options):
    return optimal_probabilities(np.ones(200), np.full(200, 0.04), THREE, cv=0.1, **options)


def sparse_cells(crossed):
    random = np.random.default_rng(1)
    points = random.random((200, 2))
    a, b = (
        ((points[:, None] - random.random((random.integers(4, 9), 2))) ** 2).sum(2).argmin(1)
        for _ in range(2)
    )
    y = random.lognormal(0, 1, (9, 9))[a, b] * random.lognormal(0, 0.2, 200)
    domains = pd.DataFrame({"a": a + 10, "b": b + 10})
    planned = 10 * a + b if crossed else None
    return optimal_probabilities(y, (0.05 * y) ** 2, domains, planned, cv=0.2)


TWO_SMALL = np.full(1000, 100), np.full(1000, 19**2), ["small"] * 2 + ["big"] * 998


def tiny_domains(planned=("trade", "region"), **options):
    frame = FIRMS.assign(trade=np.where(FIRMS.index < 300, FIRMS.index % 20, -1))
    sizes = pd.Series(1, plan_of(frame, 0.9).planned_sizes.index)
    sizes["trade", -1] = 15
    options = {"min_size": sizes, "domains": planned, "cv": 0.9} | options
    return survey.draw(frame, plan_of(frame, **options), rng=1)


def with_uneven_costs(planned=("a", "b"), quick=True):
    random = np.random.default_rng(2)
    x, cost = random.lognormal(1, 1, 48), random.lognormal(0, 2, 48)
    domains = pd.DataFrame({"a": np.arange(48) % 12, "b": random.integers(2, size=48)})
    with mock.patch.object(rounding, "_FEW_DOMAINS", 5):
        model = x, (0.3 * x) ** 2, domains, domains[[*planned]]
        return optimal_probabilities(*model, cv=0.5, cost=cost, quick=quick)


def with_two_more():
    n = quietly(allocation.size_to_detect, 2, S=1) + 2
    df = 2 * n - 2
    assert stats.nct.sf(stats.t.ppf(0.975, df), df, 2 * np.sqrt(n / 2)) >= 0.8


HOMES = pd.DataFrame({"town": np.repeat(range(8), range(3, 11)), "y": RANDOM.gamma(3, size=52)})
HOMES["size"] = 10.0 + HOMES.town**2
HOMES["part"] = HOMES["size"].mask(HOMES.town.duplicated(), 0)


def pilot(towns):
    """The first four clusters happen to be alike."""
    rows = pd.DataFrame({"town": np.arange(4 * towns) // 4, "p1": 0.1, "p2": 0.1})
    rows["y"] = np.tile([1, 9, 4, 6], towns) + np.where(rows.town < 4, 0.1, 4) * np.sin(rows.town)
    return survey.Sample.from_rows(rows, ["p1", "p2"], cluster="town").variance_components("y")


def with_own_cluster_size():
    plan = allocation.cluster_sizes(quietly(pilot, 4), 10, 1, budget=300, per_cluster=5)
    assert plan.per_cluster == 5


def overlap(**options):
    designs = Order([1 / 15] * 150 + [0] * 50), Order([0] * 50 + [1 / 15] * 150)
    return co.order_overlap(*designs, **options)


def overlap_as_told():
    (message,) = warnings_of(overlap)
    return overlap(n12=float(re.search(r"n12=([\d.]+)", message)[1]))


REGISTERED = pd.DataFrame({"firm": range(19, -1, -1), "staff": range(1, 21)})


def rotated(**options):
    pik = survey.probabilities(REGISTERED, 4, size="staff", **options)
    return co.PermanentNumbers(REGISTERED.firm, rng=1).rotated(0.2, pik)


TURNED = co.negative(pd.Series([0.25, 0.5], ["b", "a"]))
STRATA = np.repeat(["a", "b"], 20)
PRN, MOVED = NUMBERS[0, :40], np.roll(STRATA, 5)

CASES = [
    Case(
        "misses planned sizes",
        lambda: draws_on_numbers("trade", "region", "band"),
        two_partitions=lambda: draws_on_numbers("trade", "region"),
    ),
    Case(
        "partitions nearly coincide",
        lambda: nearly_coinciding("trade", "region"),
        one_partition=lambda: nearly_coinciding("trade"),
        crossed=lambda: nearly_coinciding("cell"),
    ),
    Case("may take minutes more", slowly, quick=lambda: slowly(quick=True)),
    Case(
        "CVs exceed their bounds",
        skewed,
        keep=lambda: skewed(leeway=0),
        accept=lambda: skewed(leeway=0.05),
    ),
    Case(
        "can miss a planned size",
        three_partitions,
        min_size=lambda: three_partitions(min_size=20),
        two_partitions=lambda: three_partitions(planned=THREE[[0, 1]]),
    ),
    Case("cross in few cells", lambda: sparse_cells(False), crossed=lambda: sparse_cells(True)),
    Case(
        "understates the variance for",
        lambda: optimal_probabilities(*TWO_SMALL, cv=0.1, formula="paper"),
        default=lambda: optimal_probabilities(*TWO_SMALL, cv=0.1),
    ),
    Case(
        "contribute nothing to the variance",
        lambda: tiny_domains().total("y"),
        min_size=lambda: tiny_domains(min_size=2).total("y"),
        fewer_domains=lambda: tiny_domains(["region"], min_size=1, cv=0.1).total("y"),
    ),
    Case(
        "only one unit drawn at random",
        lambda: tiny_domains(["trade"], min_size=2).total("y", "trade"),
        two_more=lambda: tiny_domains(["trade"], min_size=3).total("y", "trade"),
    ),
    Case(
        "to whole numbers raises the cost",
        with_uneven_costs,
        not_quick=lambda: with_uneven_costs(quick=False),
        fewer_domains=lambda: with_uneven_costs(["b"]),
    ),
    Case("a t test has less power", lambda: allocation.size_to_detect(2, S=1), add=with_two_more),
    Case(
        "to give the cluster's measure of size",
        lambda: allocation.variance_components(HOMES, "y", "town", "size"),
        one_row=lambda: allocation.variance_components(HOMES, "y", "town", "part"),
    ),
    Case(
        "summed over them for the draw",
        lambda: survey.draw(HOMES, 2, cluster="town", size="size", rng=1),
        one_row=lambda: survey.draw(HOMES, 2, cluster="town", size="part", rng=1),
    ),
    Case(
        "differ less than chance",
        lambda: pilot(4),
        per_cluster=with_own_cluster_size,
        larger_pilot=lambda: pilot(30),
    ),
    Case("simulated pairs of samples", overlap, n12=overlap_as_told),
    Case("numbers of its rows as its index", rotated, id=lambda: rotated(id="firm")),
    Case(
        "look like those in the register",
        lambda: co.PermanentNumbers(["A1"], rng=1).update(["A1 ", "B2"], rng=2),
        spell_alike=lambda: co.PermanentNumbers(["A1"], rng=1).update(["A1", "B2"], rng=2),
    ),
    Case(
        "prn is indexed by id",
        lambda: co.poisson(TURNED, pd.Series([0.6, 0.6])),
        by_id=lambda: co.poisson(TURNED, pd.Series([0.6, 0.6], ["b", "a"])),
        to_numpy=lambda: co.poisson(TURNED.to_numpy(), pd.Series([0.6, 0.6])),
    ),
    Case(
        "may have changed since start was set",
        lambda: co.synchronized(PRN, 2, MOVED, co.synchronized(PRN, 2, STRATA).start),
        own_start=lambda: co.simple_random(co.shift(PRN, 0.3), 2, MOVED),
    ),
]
