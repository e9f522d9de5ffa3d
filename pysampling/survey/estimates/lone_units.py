"""Telling the user where the variance rests on a rule for lone units that they have not chosen."""

from __future__ import annotations

import numpy as np

from ...errors import ApproximationWarning, InputError, warn
from ..chain import Chain
from ..stages.lone_strata import MERGES
from ..weighting.response_link import Response

_SHOWN = 10
#: One adult in each home is the rule, and the first stage holds nearly all of that variance.
_NEGLIGIBLE = 0.05


def _lone_strata(chain: Chain, number: int) -> str:
    """The lone strata of a stage, by label or else by one of their rows."""
    stage = chain.stages[number]
    lone = chain.estimator.of_stages[number].lone
    names = []
    for unit in lone[:_SHOWN]:
        rows = np.flatnonzero(chain.lineage[number] == unit)
        by_row = f"that of the id {chain.name_of(rows[0])!r}" if rows.size else "an empty one"
        names.append(stage.lone_labels.get(stage.strata[unit], by_row))
    where = f" at stage {number + 1}" if len(chain.stages) > 1 else ""
    count = "1 stratum has" if lone.size == 1 else f"{lone.size} strata have"
    listed = ", ".join(names) + (", …" if lone.size > _SHOWN else "")
    return f"{count} one drawn unit{where}, which shows no variance: {listed}"


def _of_lone_respondents(chain: Chain) -> list[object]:
    """The ids of rows that belong to the only respondent of a group."""
    is_lone = np.zeros(len(chain.table), dtype=bool)
    for link in chain.of_kind(Response):
        is_lone |= link.is_lone[chain.estimator.ancestors(link)]
    return [*map(chain.name_of, np.flatnonzero(is_lone)[:_SHOWN])]


def _warn_of_hidden_units(count: int, drawn: int) -> None:
    if count > drawn / 4:
        warn(
            f"the planned sizes are so small that {count} of the {drawn} drawn units contribute "
            "nothing to the variance estimate, as happens to the only drawn unit of a domain. "
            "Standard errors across such domains can be too low by a sixth: plan with min_size=2, "
            "or plan fewer domains",
            ApproximationWarning,
        )


def check_lone_units(chain: Chain) -> None:
    """Warn of them, or refuse them under the rule "fail"."""
    rule = chain.lone_rule
    for number, of_stage in enumerate(chain.estimator.of_stages):
        if of_stage.lone.size and rule == "fail":
            raise InputError(f"{_lone_strata(chain, number)}. Merge them, or change lone_strata")
        if of_stage.hidden is not None:
            _warn_of_hidden_units(
                int((of_stage.hidden > 0.9).sum()), int((of_stage.strata >= 0).sum())
            )
        is_unpaired = rule in MERGES and of_stage.unmatched.size
        if (
            of_stage.lone.size
            and of_stage.lone_share > _NEGLIGIBLE
            and (rule is None or is_unpaired)
        ):
            warn(
                f"{_lone_strata(chain, number)}. Such units are compared with each other, or with "
                "0 if there is only one, which overstates the variance of an unadjusted total. "
                "Merge those strata with similar ones when you draw or describe the sample, or "
                "choose a method with its lone_strata, such as lone_strata('average')",
                ApproximationWarning,
            )
    if rule != "certainty" and (ids := _of_lone_respondents(chain)):
        message = (
            f"the ids {ids} belong to the only respondent of their weighting class in adjust, "
            "which shows no variance"
        )
        if rule == "fail":
            raise InputError(f"{message}: merge those classes with others")
        warn(
            f"{message}. Such respondents are compared with each other, or with 0 if there is "
            "only one. Merge those classes with others",
            ApproximationWarning,
        )
