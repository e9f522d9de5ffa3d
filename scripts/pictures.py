#!/usr/bin/env python
"""Run the tutorial, and save the pictures that it makes to docs/images."""

import doctest
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def main() -> None:
    scope: dict[str, object] = {}
    for example in doctest.DocTestParser().get_examples((DOCS / "tutorial.md").read_text("utf-8")):
        exec(example.source, scope)
    for name in "balance", "inclusion", "estimators":
        scope[name].savefig(DOCS / "images" / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
