"""One call from a frame to a sample with weights."""

from __future__ import annotations

from rcompat import Rng

from ..._lazy import pd
from ...errors import InputError
from ...frames.arguments import as_population
from ...typing import ByLabel, Column, Columns, Frame
from ..chain import as_names
from ..selection.drawing import draw_stage, require_free_names
from ..selection.request import Request
from .design_note import DESIGN, described


def select(
    frame: Frame,
    size: Column | None,
    n: ByLabel,
    strata: Columns | None = None,
    balance: Columns | None = None,
    *,
    rng: Rng = None,
) -> pd.DataFrame:
    """Draw a sample of fixed size, with probabilities proportional to a column.

    The design is maximum entropy sampling in each stratum or, with ``balance``, the cube. These are
    the units of :func:`draw`, whose result also survives files, merges and nonresponse.

    Parameters
    ----------
    frame : DataFrame
        The population.
    size : str or None
        The column of sizes; None for equal probabilities.
    n : int, array_like or mapping
        The sample size. One number is shared among the strata in proportion to their total size,
        with two units in each if it allows. Otherwise give one for each stratum.
    strata, balance : str or list of str, optional
        The columns that define strata, and those whose totals the sample should reproduce.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    DataFrame
        The selected rows, with the columns ``pik``, ``weight`` and ``stratum`` (numbered from 1).

    Examples
    --------
    >>> select({"staff": [5, 10, 15, 90]}, "staff", 2, rng=1)
       staff  pik  weight  stratum
    2     15  0.5     2.0        1
    3     90  1.0     1.0        1
    """
    population = as_population(frame, "frame")
    require_free_names(population, "frame")
    if "stratum" in population.columns and as_names(strata) != ["stratum"]:
        raise InputError("frame has a column 'stratum', which the sample needs: rename it")
    request = Request(n, size=size, strata=as_names(strata), balance=as_names(balance))
    drawn = draw_stage(population, request, rng)
    sample = population.take(drawn.rows).assign(pik=drawn.stage.pik, weight=drawn.stage.weights)
    if "stratum" not in sample.columns:
        sample["stratum"] = drawn.cells[drawn.rows] + 1
    sample.attrs = {**sample.attrs, DESIGN: described(sample, population, drawn, request.balance)}
    return sample
