"""Names for the array types that annotations use."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
#: The words of a random stream, as compiled kernels take them.
State: TypeAlias = NDArray[np.uint32]
