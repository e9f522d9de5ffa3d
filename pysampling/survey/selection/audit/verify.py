"""Drawing a sample again from its records, and holding all that it says against the result."""

from __future__ import annotations

import contextlib
import re
from typing import Any

import numpy as np

from rcompat import RRandom

from .... import inputs
from ...._lazy import pd
from ....errors import InputError, InputWarning, warn
from ....frames.arguments import as_population
from ....inputs.geometry import have_same_shapes
from ...chain import Chain, ids_of
from ...stages.stage import Stage
from .. import subsampling
from ..listing import listed_within
from ..named_designs import OWN_DESIGN
from ..request import Request
from ..second_phase import SecondPhase
from ..stage_link import Selection
from ..tried_sites import with_tried
from .fingerprint import deciding_columns, fingerprint, fingerprint_in_version_1, restored

_SAME = 1e-9


def _stream(record: dict[str, Any], history: str, stage: int) -> RRandom | None:
    """The stream before the draw, which must be that of the seed that the sample tells of."""
    seed = record["seed"]
    told = re.search(r"; seed (-?\d+)$", history)
    # The first word is the kind of sampling, which no seed sets.
    fits = seed is None or np.array_equal(RRandom(seed).random_seed[1:], record["stream"][1:])
    if not fits or seed != (told and int(told[1])):
        raise InputError(
            f"stage {stage} was not drawn with the seed that the sample names: its file was changed"
        )
    if record["arguments"]["prn"] is not None:
        return None
    return RRandom.from_random_seed(record["stream"])


def _as_drawn(
    given: Any, request: Request, record: dict[str, Any], saved: pd.DataFrame
) -> pd.DataFrame:
    """A frame with the types that the draw saw. What cannot have them fails the fingerprint."""
    frame = as_population(given, "frame").copy(deep=False)
    entries = record.get("columns", [None] * len(request.columns))
    for name, entry in zip(request.columns, entries, strict=False):
        if name not in frame:  # a later stage inherits it
            continue
        column = inputs.columns_of(frame[name], "frame")[0]
        with contextlib.suppress(ValueError, TypeError):
            if entry is None:  # a file of version 1 has only the types of the sample's own rows
                kind = saved[name].dtype
                if kind == "category" or kind == np.float32 or kind.kind == "M":
                    frame[name] = column.astype(kind).array
            elif name not in (*request.id, *request.cluster) or entry["kind"] == "text":
                frame[name] = restored(column, entry).array
    return frame


def _require_same_frame(
    frame: pd.DataFrame, request: Request, record: dict[str, Any], stage: int
) -> None:
    columns = deciding_columns(frame, request.columns, not request.id)
    found = None
    doubt = ""
    if "columns" in record:
        with contextlib.suppress(ValueError, TypeError, IndexError):  # another kind or length
            found = fingerprint(len(frame), columns, record["columns"])
    else:
        found = fingerprint_in_version_1(len(frame), columns)
        doubt = ". A sample from a file of version 1 also needs all digits of the decimals"
    if found != record["fingerprint"]:
        raise InputError(
            f"the frame of stage {stage} has another fingerprint: it differs in the order of its "
            f"rows, or in the columns {request.columns}{doubt}"
        )


def _agree(one: Any, other: Any) -> bool:
    """Whether two arrays, or two lacks of one, are the same but for rounding."""
    if one is None or other is None or np.shape(one) != np.shape(other):
        return one is other
    return bool(np.allclose(one, other, 1e-6, _SAME * np.abs(one).max(initial=1)))


def _is_same_stage(saved: Stage, again: Stage) -> bool:
    parts = "pik", "strata", "hits", "balance", "coordinates", "ranks"
    return (
        all(_agree(getattr(saved, part), getattr(again, part)) for part in parts)
        and saved.fixed_size == again.fixed_size
        and saved.joints.keys() == again.joints.keys()
        and all(_agree(joint, again.joints[key]) for key, joint in saved.joints.items())
    )


def _differs(saved: pd.Series, again: pd.Series) -> bool:
    """Whether a saved value is not the frame's. Gaps are answers that were withheld."""
    both = saved.notna().to_numpy() & again.notna().to_numpy()
    if inputs.is_geometry(saved) and inputs.is_geometry(again):
        return not have_same_shapes(saved[both], again[both])
    ours, theirs = (pd.Series(np.asarray(column[both])) for column in (saved, again))
    if ours.dtype.kind in "iu" and theirs.dtype.kind in "iu":
        return bool((ours != theirs).any())
    if ours.dtype.kind in "biuf" and theirs.dtype.kind in "biuf":
        digits = 1e-7 if np.float32 in (ours.dtype, theirs.dtype) else _SAME
        return not np.allclose(ours.astype(float), theirs.astype(float), digits, 0)
    if ours.map(str).tolist() == theirs.map(str).tolist():
        return False
    with contextlib.suppress(ValueError, TypeError):
        times = [
            pd.to_datetime(column.map(str), utc=True, format="ISO8601") for column in (ours, theirs)
        ]
        return bool((times[0] != times[1]).any())
    return True


def _require_same_sample(chain: Chain, again: Chain, deciding: list[Any]) -> None:
    ids = [ids_of(side.table, side.id).to_frame(index=False) for side in (chain, again)]
    if (
        ids[0].shape != ids[1].shape
        or any(_differs(ids[0].iloc[:, k], ids[1].iloc[:, k]) for k in range(ids[0].shape[1]))
        or not all(map(np.array_equal, chain.lineage, again.lineage))
        or not np.allclose(again.design_weights, chain.design_weights, _SAME, 0)
    ):
        raise InputError(
            "the frame is the same, but the draw gives other units or weights. If the frame is a "
            "copy with fewer digits, try the original: balanced and spread draws can hang on the "
            "last one"
        )
    if not all(map(_is_same_stage, chain.stages, again.stages)):
        raise InputError("the units are the same, but the sample's strata or design were changed")
    edited = [*chain.imputed, *chain.removed]
    shared = [name for name in again.table if name in chain.table and name not in edited]
    changed = [name for name in shared if _differs(chain.table[name], again.table[name])]
    if decided := [name for name in changed if name in deciding]:
        raise InputError(f"the sample's columns {decided} are not the frame's: they were changed")
    if changed:
        warn(
            f"the sample's columns {changed} are not the frame's: their values differ. They "
            "played no part in the draw, so the selection is verified all the same",
            InputWarning,
        )


def _as_far_as(again: Chain, saved: Selection) -> Chain:
    """With as much of its reserve as the ``saved`` stage has used."""
    return again if saved.reserve is None else with_tried(again, saved.reserve.tried)


def verify(chain: Chain, frames: list[Any], prn: Any) -> None:
    """See :meth:`Sample.verify`."""
    links = chain.of_kind(Selection)
    records = [link.draw or {} for link in links]
    if not all(record.get("arguments") for record in records):
        raise InputError("only a sample from draw and subsample can be drawn again")
    if chain.of_kind(SecondPhase):
        raise InputError("a second phase hangs on the answers: verify the sample from before it")
    if len(frames) != len(records):
        raise InputError(f"the sample has {len(records)} stages: pass a frame for each")
    lines = [line for line in chain.history if line.startswith(("design: ", "stage "))]
    again = None
    deciding = []
    for stage, (given, record, line) in enumerate(zip(frames, records, lines, strict=True), 1):
        arguments = record["arguments"]
        rng = _stream(record, line, stage)
        if arguments["method"] == OWN_DESIGN:
            raise InputError(
                f"stage {stage} was drawn by a function of your own, which a sample cannot record: "
                "draw it again with that function and the seed in records"
            )
        if arguments["prn"] is True and prn is None:
            raise InputError(f"stage {stage} was drawn on permanent random numbers: pass prn")
        request = Request(**arguments | ({"prn": prn} if arguments["prn"] is True else {}))
        deciding += request.columns
        if again is None:
            frame = _as_drawn(given, request, record, chain.table)
            _require_same_frame(frame, request, record, stage)
            again = _as_far_as(subsampling.drawn_first(frame, request, rng), links[0])
            continue
        listing = None if given is None else _as_drawn(given, request, record, chain.table)
        rows = np.arange(len(again.table))
        is_open = np.isin(rows, record.get("open_rows", rows))
        within = listed_within(again, listing, request, audited=is_open)
        frame = _as_drawn(within.frame, within.request, record, chain.table)
        _require_same_frame(frame, within.request, record, stage)
        again = subsampling.drawn_within(again, within._replace(frame=frame), rng)
        again = _as_far_as(again, links[stage - 1])
    assert again is not None
    _require_same_sample(chain, again, deciding)
