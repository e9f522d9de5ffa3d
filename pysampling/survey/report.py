"""A sample's history, as text and as HTML."""

from __future__ import annotations

import html

import numpy as np

from .chain import Chain
from .selection.given.replicates import given_replicates


def _variance_methods(chain: Chain) -> str:
    """That of each stage."""
    names = [
        stage.variance_method.value if stage.is_random.any() else "none" for stage in chain.stages
    ]
    if given_replicates(chain) is not None:
        names[0] = "the given replicates"
    return ", then ".join(names)


def _lines(chain: Chain) -> list[tuple[str, str]]:
    lines = [(entry.partition(": ")[0], entry.partition(": ")[2]) for entry in chain.history]
    if chain.unadjusted:
        rest = "the rest is " if not chain.is_active.all() else ""
        lines.append(("nonresponse", f"{rest}not adjusted for yet"))
    if (weights := chain.weights[chain.active]).size:
        spread = f"{weights.min():.4g} to {weights.max():.4g}, median {np.median(weights):.4g}"
        effect = weights.size * (weights @ weights) / weights.sum() ** 2
        lines.append(
            ("weights", f"{spread}, sum {weights.sum():,.0f}; Kish's design effect {effect:.2f}")
        )
    return [*lines, ("variance", _variance_methods(chain))]


def _title(chain: Chain) -> str:
    return f"Sample of {chain.active.size:,} rows"


def as_text(chain: Chain) -> str:
    """A line for each step."""
    lines = _lines(chain)
    width = max(len(label) for label, _ in lines)
    return "\n".join([_title(chain), *(f"  {label:<{width}}  {text}" for label, text in lines)])


def as_html(chain: Chain) -> str:
    """The same as a table."""
    cell = '<{0} style="text-align: left">{1}</{0}>'
    rows = "".join(
        f"<tr>{cell.format('th', html.escape(label))}{cell.format('td', html.escape(text))}</tr>"
        for label, text in _lines(chain)
    )
    return f"<p><strong>{_title(chain)}</strong></p><table>{rows}</table>"
