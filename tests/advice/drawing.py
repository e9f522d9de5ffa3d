"""Designs, the stages of a draw, and the reserve."""

import numpy as np
import pandas as pd

from pysampling import designs, survey, variance
from pysampling.survey import Sample
from tests.advice.case import Case
from tests.checks import lognormal_pik

RANDOM = np.random.default_rng(1)
PIK, X = lognormal_pik(120, 20), RANDOM.lognormal(size=(120, 2))
LABELS = pd.DataFrame({k: RANDOM.integers(n, size=120) for k, n in enumerate((9, 7, 8, 6))})
MANY = RANDOM.random((120, 25))


def bounded(columns):
    return designs.Cube(PIK, X, LABELS[3], bounds=LABELS[columns]).draw(60, rng=1)


def from_design(pik):
    frame = pd.DataFrame({"y": range(len(pik))})
    return Sample.from_design(frame, designs.Poisson(pik), np.array(pik) > 0.4)


VILLAGES = pd.DataFrame({"village": range(20), "homes": RANDOM.integers(25, 400, 20)})
VILLAGES["side"] = ["east"] * 6 + ["west"] * 14


def villages(east):
    n = {"east": east, "west": 5}
    return survey.draw(VILLAGES, n, size="homes", strata="side", sort="homes", rng=1)


AREAS = survey.draw({"area": range(40)}, 10, id="area", rng=1)
LISTING = pd.DataFrame({"area": np.arange(400) // 10, "home": range(400), "kind": [0, 1] * 200})
LOST = AREAS.rows.area.iloc[0]
WITHOUT_ONE = LISTING[LISTING.area != LOST]
VISITS = AREAS.rows[["area"]].assign(listed=True)


def homes(areas, listing):
    return areas.subsample(listing, 5, id="home", rng=2)


def named_areas(*listed):
    return survey.draw({"area": ["a1", "b2"]}, 2, id="area").subsample({"area": listed}, 2, rng=1)


THREE = pd.DataFrame({"village": [1, 2, 3], "size": [1, 1, 8]})
DWELLINGS = pd.DataFrame({"village": np.repeat([1, 2, 3], 30), "kind": [1, 2, 3] * 30})
SIZES = pd.Series([6, 9, 12], [1, 2, 3])


def by_kind(n):
    return survey.draw(THREE, 3, id="village").subsample(DWELLINGS, n, strata="kind", rng=1)


def hit_often(listing):
    drawn = survey.draw(THREE, 10, id="village", size="size", multiple_hits=True, rng=1)
    return drawn.subsample(listing, 2, rng=1)


def on_numbers(numbers):
    return AREAS.subsample(LISTING.assign(u=numbers), 2, id="home", prn="u")


SITES = survey.draw({"site": range(100)}, 4, id="site", reserve=6, rng=1)


def visited(*places):
    """The sites that were drawn, and those at these places of the reserve."""
    sites = [*SITES.rows.site, *SITES.reserve.site.iloc[[*places]]]
    return pd.DataFrame({"site": sites, "depth": np.arange(len(sites)) + 1.0})


PLOTS = pd.DataFrame({"site": np.repeat(visited(0, 1).site.to_numpy(), 3)})


def until_wet(n):
    """Each strip is tried in its order until it has ``n`` wet sites."""
    frame = pd.DataFrame({"site": range(240), "strip": np.arange(240) % 6})
    sample = survey.draw(frame, 6 * n, id="site", strata="strip", reserve=12, rng=1)
    sheet = pd.concat([sample.rows, sample.reserve])[["site", "strip"]]
    sheet["wet"] = sheet.groupby("strip").cumcount() % 2 == 1
    sheet = sheet[sheet.groupby("strip").wet.cumsum() - sheet.wet < n]
    return sample.with_answers(sheet[["site", "wet"]].assign(depth=2.0), eligible="wet")


LARGE = [0, 0.9, 0.9], [0.2, 0.9, 0.9]
BALANCED = [3.0, 8, 1, 9], [0.05, 0.9, 0.92, 0.95], [0.05, 0.9, 0.92, 0.95]

CASES = [
    Case("misses bounds by", lambda: bounded([0, 1, 2]), fewer_columns=lambda: bounded([0])),
    Case(
        "the flight phase left",
        lambda: designs.Cube(PIK, MANY, landing="lp").draw(rng=1),
        fewer=lambda: designs.Cube(PIK, MANY[:, :5], landing="lp").draw(rng=1),
    ),
    Case(
        "only approximately",
        lambda: designs.Yates(20, X[:, 0]).pik,
        cube=lambda: designs.Cube(np.full(120, 1 / 6), X[:, 0]).pik,
    ),
    Case(
        "fixed-point equations",
        lambda: variance.estimate(*LARGE, "fixed_point"),
        other_method=lambda: variance.estimate(*LARGE, "deville1"),
    ),
    Case(
        "fixed-point equations",
        lambda: variance.estimate_balanced(*BALANCED, 5),
        other_method=lambda: variance.estimate_balanced(*BALANCED, 2),
    ),
    Case(
        "the design gives them the inclusion probability 0",
        lambda: from_design([0, 0.5, 0.5, 0.2]),
        positive=lambda: from_design([0.1, 0.5, 0.5, 0.2]),
        drop=lambda: from_design([0.5, 0.5, 0.2]),
    ),
    Case(
        "units cannot be selected, so",
        lambda: survey.draw({"x": [0, 2, 3, 4, 5]}, 2, size="x", rng=1),
        positive=lambda: survey.draw({"x": [1, 2, 3, 4, 5]}, 2, size="x", rng=1),
        drop=lambda: survey.draw({"x": [2, 3, 4, 5]}, 2, size="x", rng=1),
    ),
    Case("units cannot be selected, so", lambda: villages(0), positive=lambda: villages(2)),
    Case("n exceeds the number of units", lambda: villages(9), all=lambda: villages("all")),
    Case(
        "whose labels hardly repeat",
        lambda: survey.draw(VILLAGES.astype({"homes": "category"}), 4, spread="homes", rng=1),
        convert=lambda: survey.draw(VILLAGES, 4, spread="homes", rng=1),
    ),
    Case(
        "different numbers for",
        lambda: on_numbers(LISTING.home % 10 / 11),
        own_numbers=lambda: on_numbers(np.random.default_rng(1).random(400)),
    ),
    Case(
        "only looks like that of a selected unit",
        lambda: named_areas("a1", "a1", "A1", "b2", "b2"),
        spell_alike=lambda: named_areas("a1", "a1", "a1", "b2", "b2"),
    ),
    Case(
        "seems to be keyed by the units",
        lambda: by_kind(SIZES.to_dict()),
        by_strata=lambda: by_kind(SIZES.rename_axis("kind")),
        by_units=lambda: by_kind(SIZES.rename_axis("village")),
    ),
    Case(
        "the design's hits are in",
        lambda: hit_often(DWELLINGS.assign(hits=0)),
        rename=lambda: hit_often(DWELLINGS.assign(clicks=0)),
    ),
    Case(
        "are raised to make up for them",
        lambda: homes(AREAS, WITHOUT_ONE),
        adjust=lambda: homes(AREAS.with_answers(VISITS[1:]).adjust(), WITHOUT_ONE),
        eligible=lambda: homes(
            AREAS.with_answers(VISITS.assign(ok=VISITS.area != LOST), "ok").adjust(), WITHOUT_ONE
        ),
    ),
    Case(
        "so they count as empty",
        lambda: homes(AREAS.with_answers(VISITS), WITHOUT_ONE),
        add_rows=lambda: homes(AREAS.with_answers(VISITS), LISTING),
    ),
    Case(
        "are out of scope or did not respond",
        lambda: homes(AREAS.with_answers(VISITS[1:]).adjust(), LISTING),
        correct=lambda: homes(AREAS.with_answers(VISITS).adjust(), LISTING),
        drop=lambda: homes(AREAS.with_answers(VISITS[1:]).adjust(), WITHOUT_ONE),
    ),
    Case(
        "rows of the reserve's units",
        lambda: SITES.subsample(PLOTS, 2, rng=1),
        use_reserve=lambda: SITES.use_reserve(2).subsample(PLOTS, 2, rng=1),
        with_answers=lambda: SITES.with_answers(visited(0, 1)).subsample(PLOTS, 2, rng=1),
    ),
    Case(
        "use the reserve in its order",
        lambda: SITES.with_answers(visited(1, 2)),
        in_order=lambda: SITES.with_answers(visited(0, 1)),
    ),
    Case("until they had one usable site", lambda: until_wet(1), two=lambda: until_wet(2)),
]
