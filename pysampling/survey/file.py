"""A sample's file: a ZIP archive of ``sample.json`` and the NumPy arrays that it refers to."""

from __future__ import annotations

import dataclasses
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from rcompat.files import write_atomically

from .. import __version__
from ..errors import InputError
from .codec import Decoder, Encoder
from .stage import Stage
from .state import State
from .steps import Imputing, Step

FORMAT, VERSION = "pysampling-sample", 1
#: The parts of a state that are tuples of objects.
_PARTS = ("stages", "steps")


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def write(path: Path, state: State) -> None:
    """Replace the file in one step."""
    content = _fields(state) | {name: [*map(_fields, getattr(state, name))] for name in _PARTS}
    encoder = Encoder()
    encoded = {name: encoder.value(value) for name, value in content.items()}
    heading = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sample.json", json.dumps(heading | {"sample": encoded}, allow_nan=False))
        for position, array in enumerate(encoder.arrays):
            with archive.open(f"{position}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    write_atomically(path, [buffer.getvalue()])


def _read(archive: zipfile.ZipFile, path: Path) -> State:
    content = json.loads(archive.read("sample.json"))
    if content["format"] != FORMAT:
        raise ValueError(f"its format is {content['format']!r}")
    if content["version"] != VERSION:
        raise InputError(
            f"{path} has format version {content['version']!r}, from pysampling "
            f"{content.get('written_by')}, and this release reads version {VERSION}: upgrade "
            "pysampling"
        )
    # Reading a member whole checks its CRC-32.
    decoder = Decoder(lambda position: np.load(io.BytesIO(archive.read(f"{position}.npy"))))
    fields = {name: decoder.value(value) for name, value in content["sample"].items()}
    fields["stages"] = tuple(Stage(**part) for part in fields["stages"])
    fields["steps"] = tuple(
        (Step if "factors" in part else Imputing)(**part) for part in fields["steps"]
    )
    return State(**fields)


def read(path: Path) -> State:
    """The state that :func:`write` was given."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive, path)
        except (InputError, ImportError):
            raise
        except Exception as error:  # damage can surface anywhere in unpacking
            raise InputError(
                f"{path} is damaged, or is not a file from Sample.save ({error}). For a table of "
                "sampled rows, use Sample.from_rows"
            ) from error
