"""The stored answers of stratallo 3.0.1 and stratification 2.2-7, by their arguments.

With those R packages installed, `RECORD_PEERS=1 scripts/test tests/allocation` asks them again.
"""

import json
import os
import zlib
from pathlib import Path

import numpy as np

from rcompat.regression import call_r

SOURCE, RECORD = Path(__file__).with_suffix(".R"), Path(__file__).with_suffix(".json")


def answer(function, *arguments):
    stored = json.loads(RECORD.read_text())
    key = f"{function} {zlib.crc32(np.hstack(arguments).astype('<f8').tobytes()):08x}"
    if os.environ.get("RECORD_PEERS"):
        stored[key] = np.round(call_r(function, arguments, seed=1, source=SOURCE), 7).tolist()
        lines = [f"{json.dumps(name)}: {json.dumps(values)}" for name, values in stored.items()]
        RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return np.array(stored[key])
