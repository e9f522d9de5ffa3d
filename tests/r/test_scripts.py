"""The scripts of scripts.R, line by line in Python. They agree from one seed to the last figure."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pysampling as ps
from rcompat import (
    jitter,
    merge,
    order,
    rchisq,
    read_rds,
    rexp,
    rgamma,
    rlnorm,
    rpois,
    table,
    tapply,
)
from rcompat.regression import compare_with_r

HERE = Path(__file__).parent


def businesses(folder):
    firms = read_rds(Path(folder, "firms.rds"))
    firms["staff"] = rpois(len(firms), rgamma(len(firms), 0.8, scale=30)) + 1
    pilot = firms[ps.srswor(120, len(firms)) == 1]
    spread = tapply(pilot.staff, pilot.town, np.ptp)
    firms = merge(firms, spread.rename("spread").reset_index())
    firms["sales"] = firms.staff * rlnorm(len(firms), 4, 0.5)
    sizes = np.ceil(table(firms.town) * spread / 1000)
    s = ps.getdata(firms, ps.strata(firms, "town", sizes, "systematic", firms.staff))
    return {"firms": s.firm, "sectors": table(s.sector), "total": ps.HTestimator(s.sales, s.Prob)}


def households(folder):
    homes = read_rds(Path(folder, "homes.rds"))
    homes["income"] = 1000 * rchisq(len(homes), 3)
    counts = table(homes.block)
    first = ps.getdata(homes, ps.cluster(homes, "block", 6, "systematic", counts))
    first = first.iloc[order(first.block, first.built, decreasing=True)][
        ["home", "block", "income", "Prob"]
    ]
    visits = pd.DataFrame({"block": first.block.unique()[::-1][1:], "wait": rexp(5, 0.1)})
    first = merge(first, visits, all_x=True).rename(columns={"Prob": "first"})
    s = ps.getdata(first, ps.strata(first, "block", [3] * 6, "srswor"))
    total = ps.HTestimator(s.income, s["first"] * s.Prob)
    return {"homes": s.home, "waits": tapply(s.wait, s.block, np.max), "total": total}


def tied_sizes(folder):
    firms = read_rds(Path(folder, "firms.rds"))
    firms["size"] = jitter(np.round(rexp(len(firms), 0.2)) + 1)
    cells = table(firms.town, firms.sector).unstack().rename("count").reset_index()
    firms = merge(firms, cells, by=["sector", "town"])
    first = ps.UPtille(ps.inclusionprobabilities(firms["size"] / firms["count"], 40)) == 1
    rest = firms[~first]
    rest = rest.iloc[order(rest.sector, -rest["size"])]
    second = ps.UPsystematic(ps.inclusionprobabilities(rest["size"], 20)) == 1
    sums = tapply(rest["size"], [rest.town, rest.sector], sum)
    return {"first": firms.firm[first], "second": rest.firm[second], "sums": sums}


@pytest.mark.live_r
@pytest.mark.parametrize("script", [businesses, households, tied_sizes])
def test_live(script):
    compare_with_r(
        script.__name__,
        script,
        [str(HERE / "frames")],
        seed=range(1, 21),
        source=HERE / "scripts.R",
    ).check()
