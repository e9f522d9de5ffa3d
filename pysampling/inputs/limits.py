"""Refuse at once the work that cannot fit."""

from __future__ import annotations

import contextlib
import math
import os
from pathlib import Path

from ..errors import TooLargeError

MOST_SAMPLES = 2_000_000
_ALWAYS_FITS = 2**26
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _usable_memory() -> float:
    """Half of the machine, container or address space, whichever is least."""
    try:
        import resource
    except ImportError:  # Windows
        return 8e9
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0) / 2


def require_memory(size: float, what: str, alternative: str) -> None:
    """Refuse ``what`` if its ``size`` in bytes is more than we may use."""
    if size > _ALWAYS_FITS and size > (usable := _usable_memory()):
        raise TooLargeError(
            f"{what} needs {size / 1e9:.3g} GB, and the limit here is {usable / 1e9:.3g} GB: "
            f"{alternative}"
        )


def require_matrix(units: int, copies: int = 1) -> None:
    """Refuse a square matrix over ``units`` units that cannot fit."""
    require_memory(
        8.0 * copies * units * units,
        f"a {units:,}×{units:,} matrix",
        "ask a design for the sampled units alone, with design.joint(sample), or use a variance "
        "estimator that needs no joint matrix",
    )


def count_subsets(population_size: int, size: int) -> float:
    """The binomial coefficient, as infinity where it is beyond any use."""
    if min(size, population_size - size) > 60:
        return math.inf
    return float(min(math.comb(population_size, size), 10**300))


def require_enumerable(
    samples: float,
    population_size: int,
    limit: int = MOST_SAMPLES,
    alternative: str = "draw samples instead, with design.draw(size=...)",
) -> None:
    """Refuse to list more than ``limit`` samples."""
    if samples > limit:
        count = f"{samples:.3g}" if samples < 1e30 else "more than 1e30"
        raise TooLargeError(
            f"listing {count} samples is over the limit of {limit:,}: {alternative}"
        )
    require_memory(
        8.0 * samples * population_size, f"a list of {samples:,.0f} samples", alternative
    )
