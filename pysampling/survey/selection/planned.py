"""A first stage from an optimal allocation: by the cube, or on permanent random numbers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rcompat import Rng, RRandom, borrow

from ... import inputs
from ..._lazy import pd, sparse
from ...allocation import Allocation
from ...allocation.domains.draws import PlannedDraws, warn_of_misses
from ...coordination.register import PermanentNumbers
from ...errors import InputError
from ..chain import ids_of
from ..stages.stage import Stage
from .audit.records import record_of_draw, record_of_frame
from .drawing import Drawn
from .frame_numbers import FrameNumbers, are_names
from .permanent_numbers import numbers_of_rows, require_own_numbers
from .request import Request

#: In a sample's records, where ``n`` holds the plan.
METHOD = "Allocation"


def is_planned(request: Request) -> bool:
    """Whether ``n`` is an allocation, or the record of one."""
    return isinstance(request.n, Allocation) or (
        request.method == METHOD and isinstance(request.n, dict)
    )


def _require_same_domains(plan: Allocation, frame: pd.DataFrame) -> None:
    """Where the plan's partitions are columns of the frame, they show a change of order."""
    labels = plan.planned_sizes.index
    pairs = labels.tolist() if labels.nlevels == 2 else [(labels.name, label) for label in labels]
    partitions: dict[Any, list[int]] = {}
    for number, (name, _) in enumerate(pairs):
        partitions.setdefault(name, []).append(number)
    for name, numbers in partitions.items():
        if isinstance(name, str) and name in frame:
            domains = plan.planned[:, numbers].argmax(axis=1)
            codes = pd.factorize(frame[name], use_na_sentinel=False)[0]
            is_named = frame[name].isin([pairs[number][1] for number in numbers]).all()
            if is_named and not np.array_equal(codes, pd.factorize(domains)[0]):
                raise InputError(
                    f"the plan has other domains of {name!r} than the frame, row by row: pass the "
                    "frame that it was made from, in the same order"
                )


def draws_of(request: Request, frame: pd.DataFrame) -> PlannedDraws:
    """Those of the plan, once it is known to be for this frame."""
    others = request.given - {"prn"} | {n for n in ("strata", "cluster") if getattr(request, n)}
    if others or request.method not in (None, METHOD):
        name = min(others, default="method")
        raise InputError(f"n is an allocation, which is a whole design: leave out {name}")
    plan = request.n
    if not isinstance(plan, Allocation):
        return PlannedDraws(plan["pik"], plan["planned"].toarray() != 0)
    inputs.require_length(plan.pik, "the plan", len(frame), "frame")
    if plan.index is not None:
        own = [frame.index, *([ids_of(frame, request.id)] if are_names(plan.index) else [])]
        is_shuffled = any(
            ids.nlevels == plan.index.nlevels and ids.isin(plan.index).all() for ids in own
        )
        if is_shuffled and not any(map(plan.index.equals, own)):
            raise InputError(
                "the frame has the plan's units in another order: sort it as it was for "
                "optimal_probabilities"
            )
    _require_same_domains(plan, frame)
    return plan._draws


def draw_planned(frame: pd.DataFrame, request: Request, rng: Rng) -> Drawn:
    """As :func:`draw_stage`."""
    draws = draws_of(request, frame)
    if request.prn is not None and rng is not None:
        raise InputError("prn fixes the sample: leave out rng")
    prn = numbers_of_rows(frame, request)
    require_own_numbers(frame, request, prn, np.arange(len(frame)))
    with borrow(rng) as state:
        start = state.copy()
        sample = draws.by_cube(RRandom.spawned(state)) if prn is None else draws.on_numbers(prn)
    planned, rows, pik = sparse.csr_matrix(draws.planned) * 1.0, np.flatnonzero(sample), draws.pik
    errors = (planned.T @ (sample - pik)).round(6)
    if isinstance(request.n, Allocation):
        draws.warn_of_entangled_units()
        warn_of_misses(pd.Series(errors, request.n.planned_sizes.index))
    stage = Stage(
        pik[rows],
        np.zeros(rows.size, dtype=np.int64),
        balance=planned[rows].toarray(),
        imbalance=errors,
        size_errors=np.array([round(rows.size - pik.sum(), 6)]),
        by_leverage=True,
        columns=request.id,
    )
    recorded = replace(request, n={"pik": pik.copy(), "planned": planned}, method=METHOD)
    arguments = vars(recorded) | ({} if prn is None or request.prn_is_column else {"prn": True})
    record = record_of_draw(arguments, rng, start)
    record |= record_of_frame(frame, request.columns, not request.id, [])
    note = (
        f"{rows.size:,} of {pik.size:,} units by an allocation with {errors.size:,} planned sizes"
    )
    note += ", by Cube" if prn is None else ", on permanent random numbers"
    note += f"; {certain:,} certain" if (certain := np.count_nonzero(pik == 1)) else ""
    note += "" if record["seed"] is None else f"; seed {record['seed']}"
    strata, numbers = np.zeros(pik.size, dtype=np.int64), None
    if prn is not None:
        ids = ids_of(frame, request.id)
        is_named = bool(request.id) or are_names(ids) or isinstance(request.prn, PermanentNumbers)
        numbers = FrameNumbers(ids, is_named, prn.copy(), pik.copy(), strata, rows)
    return Drawn(stage, rows, np.arange(rows.size), strata, pik, record, note, None, numbers)
