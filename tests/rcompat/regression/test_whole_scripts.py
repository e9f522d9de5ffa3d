"""Scripts as people write them, against R."""

import json
import os
import subprocess
import sys
import textwrap

import pytest

from rcompat.regression import ReferenceFileError, RError, ScriptError, compare_scripts

pytestmark = pytest.mark.live_r
HEAD = "import numpy as np; from pysampling import *; from rcompat import *; "


@pytest.fixture
def compare(tmp_path):
    """Each script is in a folder of its own, and its first line has the imports too."""

    def compare(r, python, *names, **options):
        paths = tmp_path / "r" / "draw.R", tmp_path / "python" / "draw.py"
        for path, head, code in zip(paths, ("library(sampling); ", HEAD), (r, python), strict=True):
            path.parent.mkdir(exist_ok=True)
            path.write_text(head + textwrap.dedent(code).strip(), encoding="utf-8")
        return compare_scripts(*paths, *names, **options)

    for side in "r", "python":
        (tmp_path / side).mkdir()
        (tmp_path / side / "frame.csv").write_text(
            "id,town,x\n1,Zürich,3\n2,Bern,5\n3,,4\n4,Bern,9\n", encoding="utf-8"
        )
    return compare


R_SCRIPT = """
    rm(list = ls()); closeAllConnections()
    frame <- read.csv("frame.csv", na.strings = "")
    set.seed(42)
    my.sample <- UPtille(inclusionprobabilities(frame$x, 2))
    frame; plot(frame$x); fit <- lm(x ~ id, frame)
    write.csv(my.sample, "sample.csv")
    if (sys.nframe() == 0 && any(endsWith(commandArgs(), "draw.R"))) total <- sum(frame$x * my.sample)
    quit()
    total <- 0
"""
PORT = """
    import sys, pandas as pd, matplotlib.pyplot as plt
    frame = pd.read_csv("frame.csv")
    set_seed(42)
    my_sample = UPtille(inclusionprobabilities(frame.x, 2))
    print(frame); plt.plot(frame.x); plt.show(); fit = object()
    if __name__ == "__main__":
        total = frame.x @ my_sample
    sys.exit()
"""


def test_scripts_that_read_print_plot_and_quit(compare, tmp_path):
    report = compare(R_SCRIPT, PORT)
    assert report and report.differences == []
    assert report.not_compared == [
        "fit, my.sample, which only draw.R has as data",
        "my_sample, which only draw.py has as data",
        "the files that draw.R writes: sample.csv",
    ]
    assert {path.name for path in (tmp_path / "r").iterdir()} == {
        "draw.R",
        "frame.csv",
        "sample.csv",
    }
    report = compare(
        R_SCRIPT,
        PORT.replace("frame.x @ my_sample", "1"),
        {"my.sample": "my_sample", "total": "total"},
    )
    assert [difference.where for difference in report.differences] == ["total[0]"]
    assert report.parting is None and "agree, up to line 4 of draw.R and line 4" in repr(report)


def test_a_record_replays_without_r_until_its_files_change(compare, tmp_path, monkeypatch):
    options = {"reference": tmp_path / "records" / "draw.json"}
    with pytest.raises(ReferenceFileError, match="has no case"):
        compare(R_SCRIPT, PORT, ["total"], **options)
    assert compare(R_SCRIPT, PORT, ["total"], record=True, **options)
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("R_HOME", raising=False)
    with pytest.raises(RuntimeError, match="Rscript was not found"):
        compare(R_SCRIPT, PORT)
    report = compare(R_SCRIPT, PORT.replace("42", "3"), ["total"], **options)
    assert (report.parting.r.function, report.parting.later.r.line) == ("set.seed", 4)
    for names in None, ["frame"]:
        with pytest.raises(ReferenceFileError, match="other names"):
            compare(R_SCRIPT, PORT, names, **options)
    with pytest.raises(ReferenceFileError, match=r"draw\.R changed"):
        compare(R_SCRIPT + "1", PORT, ["total"], **options)
    (tmp_path / "r" / "frame.csv").write_text("x\n1\n")
    with pytest.raises(ReferenceFileError, match=r"frame\.csv changed"):
        compare(R_SCRIPT, PORT, ["total"], **options)
    (tmp_path / "r" / "frame.csv").unlink()
    assert compare(R_SCRIPT, PORT, ["total"], **options)
    with pytest.raises(FileNotFoundError, match="r_script"):
        compare_scripts(tmp_path / "gone.R", tmp_path / "python" / "draw.py", **options)
    content = json.loads(options["reference"].read_text())
    del content["cases"]["draw.R"]["calls"][0]["line"]
    options["reference"].write_text(json.dumps(content))
    with pytest.raises(ReferenceFileError, match="incomplete"):
        compare(R_SCRIPT, PORT, ["total"], **options)


@pytest.mark.parametrize("count", [20, 20_000])
def test_a_sort_long_before_the_result(compare, count, tmp_path):
    r = f"""
        set.seed(1); d <- data.frame(id = 1e14 + 1:{count}, zone = sample(c("a", "B"), {count}, TRUE))
        d <- d[order(d$zone), ]
        draw <- function(d) {{
          n <- c(3, 3)
          getdata(d, strata(d, "zone", n, "srswor"))
        }}
        ids <- draw(d)$id
    """
    python = f"""
        import pandas as pd
        set_seed(1); d = pd.DataFrame(dict(id=10**14 + np.arange(1, {count + 1}), zone=sample(["a", "B"], {count}, True)))
        d = d.iloc[order(d.zone, -d.id)]
        ids = getdata(d, strata(d, "zone", [3, 3], "srswor")).id
    """
    report = compare(r, python, ["ids"], reference=tmp_path / "r.json", record=True)
    assert "strata, on line 5 of draw.R and line 4 of draw.py: the arguments differ" in repr(report)
    assert "data['id']" in repr(report) and "look for a sort or a merge" in repr(report)
    assert report.parting.later.python.function == "getdata"
    assert (tmp_path / "r.json").stat().st_size < 20_000


def test_other_ways_to_spend_the_same_numbers_are_no_parting(compare):
    r = """
        set.seed(1); u <- c(); for (k in 1:3) u[k] <- runif(1)
        k <- sample(c(5, 6, 7), 2); first <- HTestimator(1:2, c(.5, .5))
        s <- srswor(2, 9)
    """
    python = """
        set_seed(1); u = runif(3)
        k = sample_int(3, 2) + 4
        s = srswor(2, 9)
    """
    assert compare(r, python)
    parting = compare(r, python.replace("(2, 9)", "(3, 9)")).parting
    assert (parting.r.line, parting.differing) == (3, ("arguments", "result", "stream"))


def test_an_argument_that_r_never_evaluates_draws_nothing(compare):
    r = """
        d <- data.frame(z = rep(1, 9)); draw <- function(p) strata(d, "z", 2, "srswor", p)$ID_unit
        set.seed(1); a <- strata(d, "z", 2, "srswor", runif(9))$ID_unit; b <- draw(runif(9)); u <- runif(1)
    """
    python = 'set_seed(1); a, b = (strata(dict(z=[1] * 9), "z", 2, "srswor").ID_unit for _ in "ab"); u = runif(1)'
    assert compare(r, python, ["a", "b", "u"])


def test_a_formula_sees_the_variables_of_its_script(compare):
    r = """
        y <- c(2, 5, 4, 9); x <- c(1, 3, 2, 4); p <- rep(0.5, 4)
        total <- regest(y ~ x - 1, Tx = 20, weights = 1 / p, pikl = diag(p) / 2 + 0.25, n = 4)$regest
    """
    python = """
        y, x, p = np.array([2, 5, 4, 9]), np.array([1, 3, 2, 4]), np.full(4, 0.5)
        total = regest("y ~ x - 1", Tx=20, weights=1 / p, pikl=np.diag(p) / 2 + 0.25, n=4).regest
    """
    assert compare(r, python)


def test_a_call_that_one_side_lacks(compare):
    report = compare(
        "set.seed(1); s <- srswor(2, 9)\nnoise <- rbeta(1, 2, 2)", "set_seed(1); s = srswor(2, 9)"
    )
    assert [difference.where for difference in report.differences] == [
        "the random stream at the end"
    ]
    assert "rbeta, on line 2 of draw.R: Python makes no such call" in repr(report)


def test_seeds(compare):
    assert compare("s <- srswor(5, 99)", "s = srswor(5, 99)")
    assert not compare("s <- srswor(5, 99)", "set_seed(1); s = srswor(5, 99)")
    assert not compare("set.seed(1); s <- srswor(5, 99)", "s = srswor(5, 99)")
    report = compare("set.seed(1); s <- srswor(5, 99)", "s = srswor(5, 99, rng=1)")
    assert report and "the stream" in report.not_compared[0]


def test_generators(compare):
    r = 'RNGversion("3.5.0"); set.seed(1); s <- sample(20, 3)'
    assert compare(r, 'set_seed(1, "Rounding"); s = sample(20, 3)')
    assert "sample.kind is 'Rounding'" in repr(compare(r, "set_seed(1); s = sample(20, 3)"))
    with pytest.raises(ValueError, match="chooses the generator \"L'Ecuyer"):
        compare('RNGkind("L\'Ecuyer-CMRG"); s <- sample(20, 3)', "s = sample(20, 3)")


def test_the_report_has_our_warnings_and_the_settings_of_r(compare):
    r = 'Sys.setlocale("LC_COLLATE", "C"); set.seed(1); s <- srswor(0.7 * 90, 90)'
    report = repr(compare(r, "set_seed(1); s = srswor(0.7 * 90, 90)"))
    assert "Line 1 of draw.py warned: n is 62.99" in report and "set_collation('C')" in report


def test_a_long_simulation(compare, tmp_path):
    r = "set.seed(1); sums <- replicate(6000, sum(which(srswor(2, 30) == 1)))"
    python = "set_seed(1); sums = [(np.flatnonzero(srswor(2, 30)) + 1).sum() + (k == 5999) for k in range(6000)]"
    report = compare(r, python, reference=tmp_path / "r.json", record=True)
    assert len(report.differences) == 1 and "The first 5,000 calls" in repr(report)


@pytest.mark.parametrize(
    ("r", "python", "names", "message"),
    [
        ('write.csv(1, "a.csv")', 'open("a.csv", "w")', None, "nothing to compare"),
        ("a <- NULL; f <- function() 1", "a = None; f = len", None, "nothing to compare"),
        ("a <- 1", "a = b = 1", ["a", "b"], "'b', which is no top-level variable of draw.R"),
        ("a <- strata <- 1", "a = 1", ["strata"], "no top-level variable with data in draw.py"),
        ("a <- new.env()", "a = 1", "a", "holds no data"),
        ("a <- 1", "a = 1", [], "one or more variables"),
    ],
)
def test_nothing_to_compare_is_an_error(compare, r, python, names, message):
    with pytest.raises(ValueError, match=message):
        compare(r, python, names)


def test_values_of_the_scripts_own_classes(compare):
    python = """
        import dataclasses
        @dataclasses.dataclass
        class Result:
            n: int
        a, b, c = Result(1), [1, [2, 3]], [Result(2)]
    """
    report = compare("a <- list(n = 1, call = quote(f(x))); b <- 1:2; c <- 2", python)
    assert [*map(str, report.differences)] == [
        "kind of b: R has other data, Python has <class 'list'>",
        "c[0]: R has 2.0, Python has Result(n=2)",
    ]


def test_a_failure_has_the_last_output(compare):
    with pytest.raises(RError, match=r"(?s)so far.*no luck.*line 2 of draw\.R"):
        compare('cat("so far\\n")\nstop("no luck")', "a = 1")
    with pytest.raises(ScriptError, match=r"(?s)so far.*line 2.*ZeroDivisionError"):
        compare("a <- 1", 'print("so far")\na = 1 / 0')
    for python in "a = 1; raise SystemExit(3)", "a = 1; import os; os._exit(0)":
        with pytest.raises(ScriptError, match=r"status 3|stopped before its end"):
            compare("a <- 1", python)


def test_a_script_that_does_not_end(compare):
    with pytest.raises(ScriptError, match=r"time limit, timeout=3 seconds"):
        compare("repeat Sys.sleep(1)", "a = 1", timeout=3)


def test_the_fixture_takes_scripts(tmp_path):
    (tmp_path / "draw.R").write_text("set.seed(1); s <- sample(9, 2)")
    (tmp_path / "draw.py").write_text("from rcompat import *\nset_seed(1); s = sample(9, 2)")
    (tmp_path / "test_it.py").write_text(
        "def test_it(same_as_r): same_as_r('draw.R', 'draw.py', ['s'])"
    )

    def run_pytest(*options, **environment):
        command = [sys.executable, "-m", "pytest", tmp_path.name, *options]
        return subprocess.run(
            command,
            cwd=tmp_path.parent,
            env=os.environ | environment,
            capture_output=True,
            text=True,
        )

    assert run_pytest("--record-r").returncode == 0
    (tmp_path / "draw.py").write_text("from rcompat import *\nset_seed(1); s = sample(8, 2)")
    assert "They part at sample" in run_pytest(PATH="", R_HOME="").stdout


def test_a_draw_that_no_variable_keeps(compare):
    r = "n <- 2; main <- function() print(UPsystematic(1:4 / 5)); set.seed(1); main()"
    python = "n = 2; set_seed(1); print(UPsystematic(np.arange(1, 5)[::-1] / 5))"
    assert compare(r, python.replace("[::-1]", ""))
    assert "the result of UPsystematic" in str(compare(r, python).differences[0])
    assert "The variables agree, but not" in repr(compare(r, python, ["n"]))
    assert not compare(r, "n = 2; print(np.random.default_rng(1).random())")


def test_positions_from_0_are_no_parting(compare):
    r = "set.seed(1); k <- sample(1:9, 2)\ntotal <- HTestimator(k, c(.5, .5))"
    python = "set_seed(1); k = sample(np.arange(9), 2)\ntotal = HTestimator(k, [.5, .5])"
    assert compare(r, python, ["total"]).parting.r.function == "HTestimator"


def test_a_frame_with_a_matrix_in_it(compare):
    r = "a <- list(t = aggregate(list(y = 1:4), list(g = c(1, 1, 2, 2)), function(y) c(m = mean(y), s = sum(y))))"
    python = "import pandas as pd; a = dict(t=pd.DataFrame({'g': [1, 2], 'y.m': [1.5, 3.5], 'y.s': [3, 7]}))"
    assert compare(r, python)
    assert not compare(r, python.replace("7", "8"))


def test_files_that_a_script_changes_or_only_names(compare, tmp_path):
    r = 'd <- read.csv("frame.csv"); write.csv(d, "frame.csv", row.names = FALSE); n <- nrow(d) + file.size("more.txt")'
    options = {"reference": tmp_path / "r.json"}
    for name in "more.txt", "frame.csv":
        (tmp_path / "r" / "more.txt").write_text("1")
        assert compare(r, "n = 5", record=True, **options)
        with (tmp_path / "r" / name).open("a") as file:
            file.write("\n")
        with pytest.raises(ReferenceFileError, match=f"{name} changed"):
            compare(r, "n = 5", **options)
    with pytest.raises(ValueError, match=r"reads and then changes frame\.csv"):
        compare(r, 'n = len(open("../r/frame.csv").readlines())')
    report = compare('n <- 1; writeLines("1", "n.txt")', 'n = int(open("../r/n.txt").read())')
    assert "draw.py reads n.txt, which R has written" in repr(report)
