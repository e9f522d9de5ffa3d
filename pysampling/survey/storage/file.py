"""A sample's file: a ZIP archive of ``sample.json`` and the NumPy arrays that it refers to."""

from __future__ import annotations

import io
import json
import zipfile
from pathlib import Path

import numpy as np

from rcompat.io.atomic import write_atomically

from ... import __version__
from ...errors import ApproximationWarning, InputError, warn
from ..chain import Chain
from ..selection.given.replicates import given_replicates, linearised_steps
from . import schema, version_1
from .codec import Decoder, Encoder

FORMAT = "pysampling-sample"
VERSION = 3


def as_bytes(chain: Chain) -> bytes:
    """The content of its file."""
    encoder = Encoder()
    encoded = {name: encoder.value(value) for name, value in schema.as_record(chain).items()}
    heading = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sample.json", json.dumps(heading | {"sample": encoded}, allow_nan=False))
        for position, array in enumerate(encoder.arrays):
            with archive.open(f"{position}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return buffer.getvalue()


def from_bytes(content: bytes) -> Chain:
    """The inverse of :func:`as_bytes`."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return _read(archive, "the sample")


def write(path: Path, chain: Chain) -> None:
    """Replace the file in one step."""
    content = as_bytes(chain)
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


def _read(archive: zipfile.ZipFile, path: Path | str) -> Chain:
    content = json.loads(archive.read("sample.json"))
    if content["format"] != FORMAT:
        raise ValueError(f"its format is {content['format']!r}")
    if content["version"] not in range(1, VERSION + 1):
        raise InputError(
            f"{path} has format version {content['version']!r}, from pysampling "
            f"{content.get('written_by')}, and this release reads up to version {VERSION}: upgrade "
            "pysampling"
        )
    # Reading a member whole checks its CRC-32.
    decoder = Decoder(lambda position: np.load(io.BytesIO(archive.read(f"{position}.npy"))))
    fields = {name: decoder.value(value) for name, value in content["sample"].items()}
    chain = schema.from_record(version_1.migrated(fields) if content["version"] == 1 else fields)
    if (
        content["version"] < 3
        and given_replicates(chain)
        and (linearised_steps(chain) or chain.imputed)
    ):
        warn(
            f"{path} was saved by a release that did not repeat each weighting step on given "
            "replicate weights, and it lacks the data to do so. The variance of its steps stays "
            "linearised, and so does that of later ones. To have them repeated, start again from "
            "Sample.from_replicates",
            ApproximationWarning,
        )
    return chain


def read(path: Path) -> Chain:
    """The chain that :func:`write` was given."""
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
