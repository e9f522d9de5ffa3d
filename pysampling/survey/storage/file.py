"""A sample's file: a ZIP archive of ``sample.json`` and the NumPy arrays that it refers to."""

from __future__ import annotations

import dataclasses
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from rcompat.io.atomic import write_atomically

from ... import __version__
from ...errors import InputError
from ..chain import State
from ..estimates.estimator import Step
from ..selection.stage import Stage
from ..weighting.response import Response
from ..weighting.steps import Calibrating, Imputing, Phase
from .codec import Decoder, Encoder

FORMAT, VERSION = "pysampling-sample", 2
_KINDS = {"response": Response, "calibration": Calibrating, "imputation": Imputing}


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def _of_step(step: Step) -> dict[str, Any]:
    kind = next(name for name, kind in _KINDS.items() if isinstance(step, kind))
    return _fields(step) | {"kind": kind, "phase": step.phase and _fields(step.phase)}


def _step(fields: dict[str, Any]) -> Step:
    kind, phase = fields.pop("kind"), fields.pop("phase")
    return _KINDS[kind](**fields, phase=phase and Phase(**phase))


def _from_version_1(fields: dict[str, Any]) -> None:
    """Its steps had no kinds, and lost rows one by one. Its scope was known for respondents."""
    for step in fields["steps"]:
        chances = step.pop("chances", None)
        if "factors" not in step:
            step |= {"kind": "imputation", "phase": None, "using": step["columns"][1:]}
        elif chances is None:
            step |= {"kind": "calibration", "phase": None}
        else:
            x, rows = step["x"], np.arange(chances.size)
            groups = x.indices.astype(np.int64) if x.nnz == rows.size else np.zeros_like(rows)
            phase = {"chances": chances, "units": rows, "groups": groups}
            step |= {"kind": "response", "phase": phase | {"depth": len(fields["stages"])}}
            step.pop("columns", None)
    if fields["eligible"] is not None and not fields["eligible"].all():
        fields["scope_known"] = fields["responded"]


def as_bytes(state: State) -> bytes:
    """The content of its file."""
    content = _fields(state)
    content["stages"] = [*map(_fields, state.stages)]
    content["steps"] = [*map(_of_step, state.steps)]
    encoder = Encoder()
    encoded = {name: encoder.value(value) for name, value in content.items()}
    heading = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sample.json", json.dumps(heading | {"sample": encoded}, allow_nan=False))
        for position, array in enumerate(encoder.arrays):
            with archive.open(f"{position}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return buffer.getvalue()


def from_bytes(content: bytes) -> State:
    """The inverse of :func:`as_bytes`."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return _read(archive, "the sample")


def write(path: Path, state: State) -> None:
    """Replace the file in one step."""
    content = as_bytes(state)
    try:  # months of fieldwork may hang on this file
        from_bytes(content)
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(
            f"the sample was not saved, since its file would not load again ({error}): convert "
            "columns of unusual types to text"
        ) from error
    write_atomically(path, [content])


def _read(archive: zipfile.ZipFile, path: Path | str) -> State:
    content = json.loads(archive.read("sample.json"))
    if content["format"] != FORMAT:
        raise ValueError(f"its format is {content['format']!r}")
    if content["version"] not in (1, VERSION):
        raise InputError(
            f"{path} has format version {content['version']!r}, from pysampling "
            f"{content.get('written_by')}, and this release reads up to version {VERSION}: upgrade "
            "pysampling"
        )
    # Reading a member whole checks its CRC-32.
    decoder = Decoder(lambda position: np.load(io.BytesIO(archive.read(f"{position}.npy"))))
    fields = {name: decoder.value(value) for name, value in content["sample"].items()}
    if content["version"] == 1:
        _from_version_1(fields)
    fields["stages"] = tuple(Stage(**part) for part in fields["stages"])
    fields["steps"] = tuple(map(_step, fields["steps"]))
    return State(**fields)


def read(path: Path) -> State:
    """The state that :func:`write` was given."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive, path)
        except (InputError, ImportError, MemoryError):
            raise
        except Exception as error:  # damage can surface anywhere in unpacking
            raise InputError(
                f"{path} is damaged, or is not a file from Sample.save ({error}). For a table of "
                "sampled rows, use Sample.from_rows"
            ) from error
