"""The order in which R sorts text, and so the levels of a factor."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator, Sequence
from itertools import repeat

# The root order of the Unicode locale data, which R follows through ICU.
_SIGNS = (
    "\t\n\x0b\x0c\r\x85\u2028\u2029 _-‐‒–—―⁓,;⁏:!¡?¿‽.·⁕⁖⁘⁙⁚⁛⁜⁝⁞'‘’‚‛‹›\"“”„‟«»()[]{}⁅⁆‖"
    "§¶⁋@*⁎⁑/\\&⁊#%‰‱†‡•‣‧⁃⁌⁍′‵‸※‿⁔⁀⁐⁁⁂`^ʹ͵ʺ°҂©®϶+±÷×<=>¬|¦~⁒⁄¤¢$£"
    "¥₠₡₢₣₤₥₦₧₩₪₫€₭₮₯₰₱₲₳₴₵₶₷₸₹₺₻₼₽₾₿"
)
_LETTERS = (
    "0123456789abƀƃcȼƈdƌȡẟeɇǝfƒgǥƣhƕʻʽiıjȷɉkƙlƚȴƛmnƞȵŋoȣpƥqɋĸrɍsȿ"
    "ẜẝƪtŧƫƭȶuvỽwxyɏƴỿȝzƶȥɀƹƺþƿƻƨƽƅɂʼǀǁǂǃαβγδεϝͷϛζͱηθιϳκλμνξοπϻϟϙ"
    "ρϼσͼͻͽτυφχψωϡͳϸϣϥϧϩϫϭϯаәӕбвгғӻҕӷдԁђԃҙеєжԫҗзԅԑѕӡԇиҋійјкқӄҡҟҝԟ"
    "ԛлӆԯԓԡљԉԕмӎнԩӊңӈԣҥњԋоөпԥҧҁрҏԗсԍҫтԏҭћуүұѹфхӽӿҳһԧѡѿѽѻцҵчԭҷӌҹҽҿ"
    "џшщъыьҍѣэюяԙѥѧѫѩѭѯѱѳѵҩԝӏ"
)
_ACCENTS = (
    "\u0332\u0313\u0314\u0301\u0300\u0306\u0302\u030c\u030a\u0342\u0308\u030b\u0303\u0307"
    "\u0338\u0327\u0328\u0304\u0335\u0305\u0309\u030f\u0310\u0311\u031b\u0323\u0324\u0325"
    "\u0326\u032d\u032e\u0330\u0331\u0345"
)
_RANKS = {character: rank for rank, character in enumerate(_SIGNS + _LETTERS)}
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
    "ħ": "h\u0335",
    "ґ": "г\u036f",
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


def _decomposed(text: str) -> Iterator[tuple[str, bool]]:
    """Base characters and accents, each with whether it stood in a variant form, as the
    no-break space does for the space."""
    for character in unicodedata.normalize("NFC", text):
        if character in "йЙ":  # a letter of its own, though Unicode writes it with a breve
            yield character, False
        elif character in _RANKS or unicodedata.category(character) not in ("Cc", "Cf"):
            parts = unicodedata.normalize("NFKD", character)
            is_variant = parts != unicodedata.normalize("NFD", character)
            for part in parts.translate(_SPELLED_OUT):
                yield part, is_variant


def _icu_key(text: str) -> tuple[list[int], list[int], list[int], str]:
    """Base letters decide first, then accents, then case."""
    letters, accents, cases = [], [], []
    characters = (
        zip(text, repeat(False)) if text.isascii() and text.isprintable() else _decomposed(text)
    )
    for character, is_variant in characters:
        if unicodedata.combining(character):
            accents.append(_ACCENT_RANKS.get(character, ord(character)))
            continue
        small = character.lower()[0].replace("ς", "σ")
        letters.append(_RANKS.get(small, len(_RANKS) + ord(small)))
        accents.append(0)
        cases.append(2 * character.isupper() + is_variant + 4 * (character == "ς"))
    return letters, accents, cases, text


def code_point_order(texts: Sequence[str]) -> list[int]:
    """The order of the C locale."""
    return sorted(range(len(texts)), key=lambda k: texts[k])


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
        return code_point_order(texts)
    return sorted(range(len(texts)), key=lambda k: _icu_key(texts[k]))
