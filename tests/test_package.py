"""What a user meets before any sampling: the names, their help, and a light import."""

import ast
import inspect
import pickle
import re
import subprocess
import sys
from importlib import import_module, metadata
from pathlib import Path

import numpy as np
import pytest

import pysampling
import rcompat

ROOT = Path(__file__).parents[1]
PACKAGES = [
    "designs",
    "variance",
    "estimation",
    "coordination",
    "allocation",
    "imputation",
    "survey",
]
MODULES = [
    "pysampling",
    "rcompat",
    "rcompat.regression",
    *(f"pysampling.{name}" for name in [*PACKAGES, "survey.figures", "simulation", "plots"]),
]


def public_functions():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isfunction(value):
                yield value


@pytest.mark.parametrize(
    "function", list(public_functions()), ids=lambda function: function.__name__
)
def test_help_has_the_arguments_the_result_and_an_example(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    listed = re.findall(
        r"\w+", " ".join(re.findall(r"^([\w, ]+?)(?: :.*)?\n    ", text, re.MULTILINE))
    )
    assert set(signature.parameters) <= set(listed)
    assert "Returns\n---" in text or signature.return_annotation == "None"
    assert ">>> " in text


def test_a_plain_draw_loads_no_heavy_library():
    code = "from pysampling import *; import sys; UPtille([.5, .5]); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"pandas", "scipy.optimize", "formulaic", "matplotlib", "rpy2", "ot"} & set(loaded)


def test_the_version_is_that_of_the_distribution():
    assert pysampling.__version__ == metadata.version("pysampling-survey")


def test_the_migration_guide_lists_every_function():
    text = (ROOT / "docs" / "r" / "migrating-from-r.md").read_text(encoding="utf-8")
    assert [name for name in pysampling.__all__ if f"`{name}`" not in text] == []


def test_the_readmes_port_gives_the_total_that_it_says():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    *lines, last = re.findall(r"^\| `.*` \| `(.*)` \|$", text, re.MULTILINE)
    names = {}
    exec("\n".join(lines), names)
    assert f"the total {eval(last, names):,.0f}:" in text


TERMS = [
    *("PSU", "FPC", "GREG", "PPS", "SRS", "BRR", "jackknife", "bootstrap", "hot deck", "raking"),
    *("weighting class", "two-phase", "confidence interval", "poststratification", "Neyman"),
    *("design effect", "subpopulation", "response propensity", "item nonresponse", "Taylor"),
]


def test_a_search_for_the_textbooks_term_finds_a_guide():
    guides = [page for page in (ROOT / "docs").glob("*.md") if page.name != "glossary.md"]
    text = " ".join(" ".join(page.read_text(encoding="utf-8").split()) for page in guides)
    assert [term for term in TERMS if term not in text] == []


def test_the_readme_and_the_index_list_every_page():
    docs = ROOT / "docs"
    pages = {page.relative_to(docs).with_suffix("").as_posix() for page in docs.rglob("*.md")}
    readme = re.findall(r"\| \[.*\]\(docs/(.*)\.md\) \|", (ROOT / "README.md").read_text("utf-8"))
    index = re.findall(r"^[a-z/-]+$", (docs / "index.md").read_text("utf-8"), re.MULTILINE)
    assert readme == [page for page in index if page != "api/index"]
    assert set(readme) == pages - {"index"}


def test_the_manual_shows_the_scripts_that_it_compares():
    folder = ROOT / "docs" / "r"
    page = (folder / "testing-against-r.md").read_text(encoding="utf-8")
    assert all((folder / "example" / name).read_text() in page for name in ("draw.R", "draw.py"))


def test_editors_see_the_names_that_a_star_imports():
    stub = ast.parse((ROOT / "pysampling" / "__init__.pyi").read_text())
    assert sorted(ast.literal_eval(stub.body[-1].value)) == sorted(pysampling.__all__)
    assert len(pysampling.__all__) == 61 + 2


@pytest.mark.parametrize(
    "path", ["pysampling.designs.open_units", "pysampling.designs.systematic", "rcompat.twister"]
)
def test_documented_paths_stay(path):
    assert import_module(path).__name__ == path


@pytest.mark.skipif(metadata.version("numpy")[:2] == "1.", reason="NumPy 2 wrote the file")
def test_pickles_of_release_0_1_load():
    stream, drawn, register = pickle.loads(
        (ROOT / "tests" / "stored" / "release-0.1.pickle").read_bytes()
    )
    assert rcompat.runif(1, rng=stream)[0] == rcompat.runif(3, rng=42)[2]
    assert drawn.items == pysampling.designs.reservoir_stream("abcdefgh", 2, rng=1).items
    assert register == pysampling.coordination.PermanentNumbers(["a", "b"], rng=1)


def test_a_strict_caller_gets_the_same_draws_and_keeps_its_settings():
    def calls():
        sample = pysampling.survey.draw({"x": range(1, 21)}, 4, size="x", rng=1)
        joint = pysampling.designs.Order(np.linspace(1e-9, 0.9, 40) / 4.5).joint()
        return sample.total("x").se.item(), joint.sum()

    expected = calls()
    with np.errstate(all="raise"):
        assert calls() == expected
        assert np.geterr()["under"] == "raise"
    assert pickle.loads(pickle.dumps(pysampling.UPtille)) is pysampling.UPtille


def survey_methods():
    from pysampling.survey import Sample, Waves

    members = [m for cls in (Sample, Waves) for m in inspect.getmembers(cls, inspect.isroutine)]
    return [method for name, method in members if name[0] != "_"]


@pytest.mark.parametrize("method", survey_methods(), ids=lambda method: method.__qualname__)
def test_the_help_of_a_method_stands_alone(method):
    text = inspect.getdoc(method)
    heads = re.findall(r"^([\w, *]+) : ", text.partition("\nReturns\n")[0], re.MULTILINE)
    listed = set(re.findall(r"\w+", " ".join(heads)))
    assert listed == set(inspect.signature(method).parameters) - {"self"}
    assert not re.search(r"As (for|from) :meth:", text)


#: These estimate nothing and change no weight.
WITHOUT_FORMULA = {
    *("assign", "sum_within", "with_answers", "use_reserve", "save", "verify", "export"),
    *("from_design", "from_rows"),
}


def test_each_estimator_and_step_has_its_formula_and_its_source():
    from pysampling import survey

    figures = [getattr(survey.figures, name) for name in survey.figures.__all__]
    documented = [m for m in survey_methods() if m.__name__ not in WITHOUT_FORMULA]
    documented += [f for f in figures if survey.figures.Figure in f.__mro__[1:]]
    for thing in *documented, survey.draw, survey.change, survey.Waves:
        assert re.search(r"\nNotes\n.*\nReferences\n", inspect.getdoc(thing), re.DOTALL), thing
