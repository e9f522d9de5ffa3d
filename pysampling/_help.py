"""Help that stands alone. An argument that many methods share is written once, and the others say
"As for" that method; when the package loads, that sentence gives way to the text itself."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Mapping
from typing import Any

_REFERENCE = re.compile(r"As (?:for|from) :(?:meth|func):`([\w.]+)`\.\s*(.*)", re.DOTALL)
_ENTRY = re.compile(r"^(\S.*)\n((?:    .*\n?|\n(?=    ))+)", re.MULTILINE)


def _section(text: str, title: str) -> str:
    found = re.search(rf"^{title}\n-+\n(.*?\n)(?=\n\w+\n-+\n)", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def _entries(text: str, title: str) -> list[tuple[str, str]]:
    """Each one's first line, with names and a type, and its description."""
    pairs = _ENTRY.findall(_section(text, title))
    return [(head, textwrap.dedent(body).strip()) for head, body in pairs]


def _names(head: str) -> list[str]:
    return head.partition(" : ")[0].split(", ")


def _as_text(entries: list[tuple[str, str]]) -> str:
    return "".join(f"{head}\n{textwrap.indent(body, '    ')}\n" for head, body in entries)


def _parameters(function: Any, sources: Mapping[str, Any]) -> list[tuple[str, str]]:
    """In the order of the signature. What follows a reference speaks of the first name."""
    entries = []
    for head, body in _entries(inspect.cleandoc(function.__doc__), "Parameters"):
        reference = _REFERENCE.fullmatch(body)
        if reference is None or reference[1] not in sources:
            entries.append((head, body))
            continue
        names = _names(head)
        for other, text in _parameters(sources[reference[1]], sources):
            if shared := [name for name in _names(other) if name in names]:
                more = f"\n{reference[2]}" if reference[2] and names[0] in shared else ""
                entries.append((f"{', '.join(shared)} : {other.partition(' : ')[2]}", text + more))
    order = list(inspect.signature(function).parameters)
    return sorted(entries, key=lambda entry: order.index(_names(entry[0])[0].lstrip("*")))


def _returns(function: Any, sources: Mapping[str, Any]) -> list[tuple[str, str]]:
    entries = []
    for head, body in _entries(inspect.cleandoc(function.__doc__), "Returns"):
        if (reference := _REFERENCE.fullmatch(body)) and reference[1] in sources:
            body = f"{_returns(sources[reference[1]], sources)[0][1]}\n{reference[2]}".strip()
        entries.append((head, body))
    return entries


def spell_out(sources: Mapping[str, Any]) -> None:
    """For some functions and classes, under the names by which they refer to each other."""
    for function in sources.values():
        if "As f" in (function.__doc__ or ""):  # python -OO has no docstrings
            text = inspect.cleandoc(function.__doc__)
            for title, entries_of in ("Parameters", _parameters), ("Returns", _returns):
                if section := _section(text, title):
                    text = text.replace(section, _as_text(entries_of(function, sources)))
            getattr(function, "__func__", function).__doc__ = text
