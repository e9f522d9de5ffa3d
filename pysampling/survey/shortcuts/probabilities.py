"""The probabilities of a first stage, without its draw."""

from __future__ import annotations

from ..._lazy import pd
from ...allocation import Allocation
from ...frames.arguments import as_population
from ...typing import Column, Columns, Frame
from ..chain import ids_of, require_ids
from ..selection import sizes
from ..selection.named_designs import DesignChoice, named_or_default
from ..selection.planned import draws_of, is_planned
from ..selection.request import Request
from ..selection.sizes import Sizes
from ..selection.units import read_units


def probabilities(
    frame: Frame,
    n: Sizes | Allocation | None = None,
    *,
    fraction: Sizes | None = None,
    certain: Column | None = None,
    id: Columns | None = None,
    size: Column | None = None,
    strata: Columns | None = None,
    cluster: Columns | None = None,
    method: DesignChoice | None = None,
) -> pd.Series:
    """The probabilities that :func:`draw` aims at, for all of the frame.

    Parameters
    ----------
    frame, n, fraction, certain, id, size, strata, cluster, method
        As for :func:`draw`.

    Returns
    -------
    Series
        By id, or by cluster. Order sampling comes near them, and other designs meet them.

    Examples
    --------
    >>> frame = {"firm": ["a", "b", "c"], "staff": [4, 12, 90]}
    >>> probabilities(frame, 2, id="firm", size="staff").round(9).to_dict()
    {'a': 0.25, 'b': 0.75, 'c': 1.0}
    """
    request = Request.of(
        n,
        fraction=fraction,
        certain=certain,
        id=id,
        size=size,
        strata=strata,
        cluster=cluster,
        method=method,
    )
    population = as_population(frame, "frame")
    require_ids(population, request.id, "frame")
    if is_planned(request):
        pik = draws_of(request, population).pik
        return pd.Series(pik.copy(), ids_of(population, request.id), name="pik")
    listed = read_units(population, request)
    pik = sizes.probabilities(request, named_or_default(method, request.given), listed)
    ids = ids_of(population, request.cluster or request.id)
    return pd.Series(pik, ids[listed.firsts], name="pik")
