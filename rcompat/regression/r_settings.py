"""The settings of an R that decide its numbers: its generator, and the precision of its sums."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

#: What ``RNGkind()`` gives in a new R.
DEFAULT_KINDS = ("Mersenne-Twister", "Inversion", "Rejection")


def require_our_generator(kinds: Sequence[str], script: str) -> None:
    """Refuse the generators that ``rcompat`` lacks."""
    for chosen, ours in zip(kinds[:2], DEFAULT_KINDS, strict=False):
        if chosen != ours:
            raise ValueError(
                f"{script} chooses the generator {chosen!r}, and rcompat has only R's default, "
                f"{ours!r}. No port can draw the same numbers: take the choice out of the script"
            )


def adds_in_extended_precision(versions: Mapping[str, str]) -> bool:
    """Whether the R of a record did. Records of version 1 tell only by their platform."""
    on_apple = versions.get("platform", "").startswith("aarch64-apple")
    return versions.get("precision", "53" if on_apple else "64") != "53"
