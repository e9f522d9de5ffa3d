"""The arguments of a multistage selection, as a plan for each stage."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .. import inputs
from .._lazy import pd
from ..errors import DiffersFromRWarning, InputError, InputWarning, warn
from .arguments import as_method, label_columns

#: What a stage selects; ``""`` is single rows.
StageKind = Literal["stratified", "cluster", ""]


@dataclass(frozen=True, eq=False)
class Plan:
    """The arguments of one stage. ``kind`` is ``"stratified"``, ``"cluster"`` or ``""``."""

    kind: str
    labels: pd.DataFrame | None
    method: str
    size: Any
    pik: Any


def _by_stage(value: Any, name: str, count: int) -> list[Any]:
    """An entry for each stage; None where the list stops short."""
    if value is None or isinstance(value, str):
        value = [value]
    entries = (
        list(value.values() if isinstance(value, dict) else value) if np.iterable(value) else None
    )
    if entries is None or len(entries) > count:
        raise InputError(
            f"{name} must be a list with an entry for each stage, and size has {count}"
        )
    return entries + [None] * (count - len(entries))


def _as_in_r(kind: str, method: str, named: bool, size: Any, before: list[Plan]) -> tuple[str, str]:
    """The kind and method that R really uses. Its sample is valid, so we follow, and say so."""
    if not before and kind == "stratified" and method != "srswor":
        method = "srswor"
        change = (
            "a stratified first stage uses 'srswor', whatever method says. For another method, "
            "use strata()"
        )
    elif not before and not kind and named:
        kind = "cluster"
        change = (
            "a first stage that has varnames selects clusters. If that is meant, give 'cluster' "
            "as its entry in stage"
        )
    elif before and before[-1].kind == "cluster" and kind == "stratified":
        if inputs.is_keyed(size):
            warn(
                f"at stage {len(before) + 1} the rows of each cluster are stratified, which R "
                "does not do, so the sample is not R's. For R's sample, give a plain list with a "
                "size for each cluster, and '' as this stage's entry in stage",
                DiffersFromRWarning,
            )
            return kind, method
        kind = ""
        change = (
            "the rows of a cluster are not stratified. To stratify them, give this stage's size "
            "as a dictionary keyed by stratum label"
        )
    else:
        return kind, method
    warn(f"at stage {len(before) + 1}, as in R, {change}", InputWarning)
    return kind, method


def as_plans(data: Any, frame: pd.DataFrame, **arguments: Any) -> list[Plan]:
    """``arguments`` are stage, varnames, size, method and pik; ``frame`` is ``data``, converted."""
    size, staged = arguments["size"], arguments["stage"] is not None
    if not isinstance(size, (list, tuple, dict)) or not size:
        raise InputError(f"size must be a list with an entry for each stage, not {size!r}")
    if arguments["method"] is None and staged and len(size) == 2:
        arguments["method"] = ["srswor", "srswr"]
        warn(
            f"method is not given, so as in R it is {arguments['method']}: the second stage draws "
            "with replacement. Name a method for each stage to avoid this warning",
            InputWarning,
        )
    columns = [_by_stage(value, name, len(size)) for name, value in arguments.items()]
    plans: list[Plan] = []
    for k, (kind, names, sizes, method, pik) in enumerate(zip(*columns, strict=True)):
        kind = inputs.as_choice(kind or "", f"stage[{k}]", ("stratified", "cluster", ""))
        method = as_method("srswor" if method == "" else method, f"method[{k}]")
        named = staged and isinstance(names, str) and names in frame.columns
        kind, method = _as_in_r(kind, method, named, sizes, plans)
        if kind != "cluster":
            inputs.require_aligned(**{"data": data, f"pik[{k}]": pik})
        labels = label_columns(frame, names, f"varnames[{k}]") if kind else None
        plans.append(Plan(kind, labels, method, sizes, pik))
    return plans
