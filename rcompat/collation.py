"""The order in which R sorts text, and so the levels of a factor."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

# The root order of the Unicode locale data, which R follows through ICU.
_SIGNS = "\t\n _-‐–—,;:!¡?¿.·'‘’\"“”«»()[]{}§¶@*/\\&#%`´¨^°©®+±÷×<=>¬|¦~¤¢$£¥€"
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304"
_SIGN_RANKS = {sign: rank for rank, sign in enumerate(_SIGNS)}
_ACCENT_RANKS = {accent: rank + 1 for rank, accent in enumerate(_ACCENTS)}
# Letters that sort as accented ones although Unicode does not decompose them.
_COMPOSED = {
    "ß": "s\u036fs",
    "æ": "a\u036fe",
    "œ": "o\u036fe",
    "ø": "o\u0338",
    "ł": "l\u0335",
    "đ": "d\u0335",
    "ð": "d\u036f",
}
_SPELLED_OUT = str.maketrans(
    _COMPOSED
    | {letter.upper(): text.upper() for letter, text in _COMPOSED.items() if letter != "ß"}
)

_collation = "icu"


def set_collation(order: str) -> None:
    """Choose how text labels are sorted, which decides the clusters that a seed picks.

    Parameters
    ----------
    order : {"icu", "C"}
        ``"icu"``, the default, is R's order in most Western locales: ``_x 10 9 a A b B e É``.
        ``"C"`` is by code point, as in R under ``LC_COLLATE=C``. For a locale with rules of its
        own, such as Swedish, pass a categorical with R's levels instead.

    Examples
    --------
    >>> from rcompat import set_collation, text_order
    >>> set_collation("C")
    >>> text_order(["a", "B"])
    [1, 0]
    >>> set_collation("icu")
    """
    global _collation
    if order not in ("icu", "C"):
        raise ValueError(f"order must be 'icu' or 'C', not {order!r}")
    _collation = order


def _icu_key(text: str) -> tuple[list[int], list[int], list[bool], str]:
    """Base letters decide first, then accents, then case."""
    letters, accents, capitals = [], [], []
    for character in unicodedata.normalize("NFD", text).translate(_SPELLED_OUT):
        if unicodedata.combining(character):
            accents.append(_ACCENT_RANKS.get(character, ord(character)))
            continue
        letters.append(_SIGN_RANKS.get(character, len(_SIGNS) + ord(character.lower()[0])))
        accents.append(0)
        capitals.append(character.isupper())
    return letters, accents, capitals, text


def text_order(texts: Sequence[str]) -> list[int]:
    """R's ``order`` of text, counting from 0.

    Parameters
    ----------
    texts : sequence of str
        What to sort.

    Returns
    -------
    list of int
        The positions of the first, second, ... text under :func:`set_collation`.

    Examples
    --------
    >>> text_order(["B", "a", "É", "9"])
    [3, 1, 0, 2]
    """
    if _collation == "C":
        return sorted(range(len(texts)), key=lambda k: texts[k])
    return sorted(range(len(texts)), key=lambda k: _icu_key(texts[k]))
