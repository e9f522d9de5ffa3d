#!/usr/bin/env python
"""Run the pages of the manual that make pictures, and save those to docs/images."""

import doctest
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parents[1] / "docs"
#: By page, the variables that hold its figures.
PICTURES = {
    "tutorial.md": ["balance", "inclusion", "estimators"],
    "strata.md": ["boundaries"],
    "spread.md": ["maps"],
}


def main() -> None:
    for page, names in PICTURES.items():
        scope: dict[str, Any] = {}
        for example in doctest.DocTestParser().get_examples((DOCS / page).read_text("utf-8")):
            exec(example.source, scope)
        for name in names:
            scope[name].savefig(DOCS / "images" / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
