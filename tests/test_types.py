"""mypy, as a user runs it: it reports each planted mistake, and nothing in the manual."""

import doctest
import os
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

pytest.importorskip("mypy")

ROOT = Path(__file__).parents[1]
PAGES = [
    page.relative_to(ROOT).as_posix()
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if ">>> " in page.read_text(encoding="utf-8")
]
PREAMBLE = """\
import numpy as np, pandas as pd, polars as pl
from pysampling import *
from pysampling import allocation, coordination, designs, estimation, imputation, variance
from pysampling.survey import draw
df = pd.DataFrame({"region": ["a", "a", "b", "b"], "y": [1, 2, 3, 6]})
table = pl.DataFrame({"region": ["a", "a", "b", "b"], "y": [1, 2, 3, 6]})
y = [1, 2, 3, 6]
pik = np.full(4, 0.5)
design = designs.MaxEntropy(pik)
""".splitlines()
#: A sound line, and the same with one mistake.
PAIRS = [
    ("draw(df, 10)", 'draw(df, "ten")'),
    ('draw(df, 10, method="MaxEntropy")', 'draw(df, 10, method="MaxEntrpy")'),
    ('draw(df, 10).calibrate({}, method="raking")', 'draw(df, 10).calibrate({}, method="rakng")'),
    ("UPtille([0.5, 1, np.float32(0.5)])", 'UPtille(["0.5", "0.5"])'),
    ('UPtille(table["y"])', 'UPtille("pik")'),
    ("srswor(pik.sum(), np.int64(4))", 'srswor("2", 4)'),
    ('UPopips(pik, "uniform")', 'UPopips(pik, "unifrom")'),
    ("samplecube([[1, 2], [3, 4.5]], pik, order=3)", "samplecube([[1, 2], [3, 4.5]], pik, order=4)"),
    ('strata(table, "region", {"a": 1, "b": 1}, "srswor")', 'strata(table, "region", [1, 1], "srswo")'),
    ('strata({"g": [1, 2]}, ["g"], [1, 1])', 'strata("frame.csv", ["g"], [1, 1])'),
    ('mstage(df, ["cluster", ""], ["region"], [1, 1])', 'mstage(df, ["clustre", ""], ["region"], [1, 1])'),
    ('calib(table, pik, {"y": 9}, method="logit", bounds=(0, 2))', 'calib(table, pik, {"y": 9}, method="rakng")'),
    ('data("MU284")', 'data("MU248")'),
    ('designs.Cube(pik, df, table["region"], "lp")', 'designs.Cube(pik, df, table["region"], "LP")'),
    ("designs.Order(pik, -0.5)", 'designs.Order(pik, "paretto")'),
    ("design.joint(range(2))", 'design.joint("all")'),
    ('variance.estimate(y, pik, "deville2")', 'variance.estimate(y, pik, "devile2")'),
    ('variance.approximate(y, pik, "hajek1")', 'variance.approximate(y, pik, "deville1")'),
    ("variance.estimate_balanced(y, pik, pik, 5)", "variance.approximate_balanced(y, pik, pik, 5)"),
    ("variance.exact(y, design.joint())", "variance.exact(y, designs.MaxEntropy)"),
    ('allocation.stratify(y, 2, method="cumroot")', 'allocation.stratify(y, 2, method="cumrot")'),
    ('allocation.stratum_sizes({"a": 9}, 1, 4).to_dict()', "allocation.stratum_sizes([9], 1, 4).to_dict()"),
    ("range(allocation.sample_size(0.03, S=1))", "len(allocation.sample_size(0.03, S=1))"),
    ('allocation.predict("y ~ 1", df, variance_by=["region"])', 'allocation.predict("y ~ 1", df, variance_by=1.5)'),
    ("allocation.optimal_probabilities(y, y, df, cv=[[0.1], [0.2]])", 'allocation.optimal_probabilities(y, y, df, cv="5%")'),
    ('coordination.coordinate(design, design, "min")', 'coordination.coordinate(design, design, "least")'),
    ('coordination.simple_random(pik, {"a": 1}, ["a"] * 4)', 'coordination.simple_random(pik, "1", ["a"] * 4)'),
    ("coordination.negative([0.5]).mean()", "coordination.negative([0.5]).to_numpy()"),
    ('estimation.hansen_hurwitz_variance(y, designs.Multinomial(pik), "improved")', 'estimation.hansen_hurwitz_variance(y, designs.Multinomial(pik), "better")'),
    ('imputation.impute_categorical(["a", None], df, pik, distance="raking")', 'imputation.impute_categorical(["a", None], df, pik, distance="rakng")'),
]  # fmt: skip
SCRIPT = [*PREAMBLE, *(line for pair in PAIRS for line in pair)]
#: At the prompt nobody annotates a function, or a dictionary that later gets another kind of value.
AT_THE_PROMPT = '# mypy: allow-untyped-defs, check-untyped-defs, disable-error-code="assignment"'


def examples_of(page):
    """The page as a script: each example stays on its line, so that a report names the place.

    An example that shows an error is left out, since its mistake may be one of type.
    """
    text = (ROOT / page).read_text(encoding="utf-8")
    lines = [AT_THE_PROMPT, "import numpy as np"] + [""] * text.count("\n")
    for example in doctest.DocTestParser().get_examples(text):
        if example.exc_msg is None:
            source = example.source.splitlines()
            lines[example.lineno : example.lineno + len(source)] = source
    return lines


def module_of(page):
    return "page_" + re.sub(r"\W", "_", page)


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """mypy's errors, by module and line."""
    folder = tmp_path_factory.mktemp("user")
    scripts = {"script": SCRIPT} | {module_of(page): examples_of(page) for page in PAGES}
    for name, lines in scripts.items():
        (folder / f"{name}.py").write_text("\n".join(lines), encoding="utf-8")
    # The project's settings, so that the two runs of mypy share their cache of the libraries.
    options = ["--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache"]
    run = subprocess.run(
        [sys.executable, "-m", "mypy", *options, *(f"{name}.py" for name in scripts)],
        cwd=folder,
        env=os.environ | {"MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == 1 and not run.stderr, run.stdout + run.stderr
    found = defaultdict(dict)
    for name, line, message in re.findall(r"^(\w+)\.py:(\d+): error: (.*)", run.stdout, re.M):
        found[name][int(line)] = message
    return found


@pytest.mark.parametrize(("sound", "mistaken"), PAIRS, ids=[mistaken for _, mistaken in PAIRS])
def test_a_mistake_is_reported_on_its_line(sound, mistaken, reports):
    assert reports["script"].get(SCRIPT.index(sound) + 1) is None
    assert SCRIPT.index(mistaken) + 1 in reports["script"]


def test_the_imports_are_found(reports):
    assert [text for line, text in reports["script"].items() if line <= len(PREAMBLE)] == []


@pytest.mark.parametrize("page", PAGES)
def test_the_manual_passes(page, reports):
    assert reports[module_of(page)] == {}
