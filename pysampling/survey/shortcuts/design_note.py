"""The note on its design that a frame from ``select`` carries in ``attrs``, for ``estimate``.

A frame can be changed in any way, so the note also holds sums that show whether it still fits.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ..._lazy import pd
from ...errors import InputError, InputWarning, warn
from ..selection.drawing import Drawn
from ..stages.stage import Stage

#: The key of ``DataFrame.attrs``.
DESIGN = "pysampling"
_ADVICE = "survey.draw gives a sample that keeps its design through answers, files and nonresponse"


def _variables(sample: pd.DataFrame, balance: list[Any]) -> Floats:
    columns = inputs.as_numeric_columns(inputs.select_columns(sample, balance, "balance"), "sample")
    return columns[:, columns.any(axis=0)]


def _sums(variables: Floats, pik: Floats) -> Floats:
    """Two sums of each column, which a change of units multiplies alike."""
    return np.array([np.abs(variables).T @ (1 / pik), variables.T @ np.sqrt(pik)])


def described(
    sample: pd.DataFrame, population: pd.DataFrame, drawn: Drawn, balance: list[Any]
) -> dict[str, Any]:
    """The note, as plain JSON data so that ``to_parquet`` keeps it."""
    stage = drawn.stage
    note = {
        "rows": len(sample),
        "balance": balance,
        "imbalance": [],
        "weight": stage.weights.sum().item(),
    }
    # Under maximum entropy, units of one probability are alike, so their order by pik will do.
    note["joints"] = []
    for stratum, joint in stage.joints.items():
        order = np.argsort(joint.diagonal(), kind="stable")
        first = int(np.argmax(stage.strata == stratum))
        note["joints"].append(
            [str(sample["stratum"].iloc[first]), joint[np.ix_(order, order)].tolist()]
        )
    if balance:
        everyone = inputs.as_numeric_columns(
            inputs.select_columns(population, balance, "balance"), "frame"
        )
        of_sample = everyone[drawn.rows]
        errors = stage.weights @ of_sample - (drawn.pik > 0) @ everyone
        note["imbalance"] = errors[of_sample.any(axis=0)].tolist()
        note["sums"] = _sums(_variables(sample, balance), stage.pik).tolist()
    return note


def _with_balance(
    stage: Stage, sample: pd.DataFrame, note: dict[str, Any], precision: float
) -> Stage:
    variables = _variables(sample, note["balance"])
    imbalance = np.array(note["imbalance"])
    sums = _sums(variables, stage.pik)
    before = np.array(note.get("sums", sums))
    factors = sums[0] / before[0] if sums.shape == before.shape else np.nan
    if imbalance.size != sums.shape[1] or not np.allclose(
        sums[1], factors * before[1], precision, precision * sums[0] * np.sqrt(stage.pik.min() ** 3)
    ):
        raise InputError(
            f"the balancing columns {note['balance']} have changed since the draw: put new values "
            "into new columns"
        )
    rows = variables / stage.pik[:, None]
    return replace(
        stage,
        balance=rows,
        imbalance=imbalance * factors,
        size_errors=np.zeros(stage.strata.max() + 1),
    )


def stage_of_frame(sample: pd.DataFrame, pik: Floats, precision: float) -> Stage:
    """The design of a frame with the columns of ``select``, as far as its note still holds.
    Rounding may have changed its numbers by the share ``precision``."""
    labels = sample["stratum"] if "stratum" in sample.columns else np.zeros(pik.size)
    strata = inputs.as_groups(labels, "sample")
    stage = Stage(pik, strata.codes)
    note = sample.attrs.get(DESIGN)
    stage = stage.named([], lambda lone: strata.labels[strata.codes[lone]])
    if note is None:
        warn(
            "sample does not say how it was drawn, as happens after a merge or when it is read "
            "from a CSV file. It is treated as a complete sample of fixed size that was not "
            f"balanced. If rows are missing, a total is too low. {_ADVICE}",
            InputWarning,
        )
        return stage
    if note["rows"] != len(sample):
        raise InputError(
            f"sample has {len(sample)} of the {note['rows']} rows that were selected: pass them "
            f"all, and name domains in by. {_ADVICE}"
        )
    if not np.isclose(stage.weights.sum(), note.get("weight", stage.weights.sum()), precision, 0):
        raise InputError(f"the rows or the pik of sample have changed since the draw. {_ADVICE}")
    # Near a census, the whole variance lies in the digits that rounding takes.
    unseen = note.get("weight", stage.weights.sum()) - pik.size
    if abs(stage.weights.sum() - pik.size - unseen) > 0.02 * unseen + 1e-6:
        raise InputError(f"the pik of sample were rounded too far for its variance. {_ADVICE}")
    members = dict(zip(map(str, strata.labels), enumerate(strata.members()), strict=True))
    for label, joint in note.get("joints", ()):
        stratum, units = members.get(label, (0, np.zeros(0, np.int64)))
        open_pik = pik[units][pik[units] < 1]
        if open_pik.size < len(joint) <= units.size and precision > 1e-6:
            continue  # a unit was rounded up to certainty
        if open_pik.size != len(joint):
            raise InputError(
                f"the column 'stratum' of sample has changed since the draw. {_ADVICE}"
            )
        ranks = np.argsort(np.argsort(open_pik, kind="stable"))
        stage.joints[stratum] = np.array(joint)[np.ix_(ranks, ranks)]
    return _with_balance(stage, sample, note, precision) if note["balance"] else stage
