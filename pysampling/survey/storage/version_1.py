"""Samples in version 1 of the format: all stages first, and then steps on the last rows."""

from __future__ import annotations

from typing import Any

import numpy as np

_KEPT = "pik strata fixed_size hits joints balance imbalance size_errors coordinates ranks"


class Pickled:
    """Stands in for the classes that a pickle of such a sample names, and keeps their fields."""


State = Stage = Step = Imputing = DesignVariance = Pickled


def of_pickle(state: Pickled) -> dict[str, Any]:
    """The fields, as a file had them."""
    fields = vars(state)
    return fields | {name: [*map(vars, fields[name])] for name in ("stages", "steps")}


def _selections(fields: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows of a stage before the last are its units."""
    stages = fields["stages"]
    draws = fields["records"] or [None] * len(stages)
    links = []
    for stage, draw in zip(stages, draws, strict=True):
        units = fields["units"] if stage is stages[-1] else np.arange(stage["pik"].size)
        link = {name: stage.get(name) for name in _KEPT.split()}
        link |= {"row_units": units, "row_parents": stage["parents"][units], "draw": draw}
        links.append(link | {"kind": "selection", "unit_columns": [], "lone_labels": {}})
    return links


def _link_of_step(step: dict[str, Any], stage_count: int) -> dict[str, Any]:
    """Steps had no kinds, and lost rows one by one."""
    if "factors" not in step:
        return step | {"kind": "imputation", "using": step["columns"][1:]}
    link = {"model": step["x"], "factors": step["factors"]}
    if step.get("chances") is None:
        link |= {"kind": "calibration", "columns": step.get("columns", [])}
        return link | {"phase": None, "fixed": None, "means": None}
    rows = np.arange(step["chances"].size)
    is_by_groups = step["x"].nnz == rows.size
    groups = step["x"].indices.astype(np.int64) if is_by_groups else np.zeros_like(rows)
    phase = {"chances": step["chances"], "units": rows, "groups": groups, "depth": stage_count}
    return link | {"kind": "response", "phase": phase, "unit_columns": []}


def migrated(fields: dict[str, Any]) -> dict[str, Any]:
    """The record in version 2."""
    stage_count = len(fields["stages"])
    answers = None
    if fields["responded"] is not None:
        eligible = fields["eligible"]
        answers = {
            "responded": fields["responded"],
            "eligible": eligible,
            "scope_known": None if eligible.all() else fields["responded"],
            "questions": (),
            "first_link": stage_count,
        }
    return {
        "rows": fields["table"],
        "id": fields["id"],
        "clusters": fields["clusters"],
        "history": fields["history"],
        "lone_strata": None,
        "derived": {},
        "answers": answers,
        "links": _selections(fields) + [_link_of_step(s, stage_count) for s in fields["steps"]],
    }
