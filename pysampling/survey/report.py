"""A sample's history, as text and as HTML."""

from __future__ import annotations

import html

import numpy as np

from .chain import State


def _lines(state: State) -> list[tuple[str, str]]:
    lines = [(entry.partition(": ")[0], entry.partition(": ")[2]) for entry in state.history]
    if state.unadjusted:
        rest = "the rest is " if state.responses else ""
        lines.append(("nonresponse", f"{rest}not adjusted for yet"))
    if (weights := state.weights[state.active]).size:
        spread = f"{weights.min():.4g} to {weights.max():.4g}, median {np.median(weights):.4g}"
        effect = weights.size * (weights @ weights) / weights.sum() ** 2
        lines.append(
            ("weights", f"{spread}, sum {weights.sum():,.0f}; Kish's design effect {effect:.2f}")
        )
    return lines


def _title(state: State) -> str:
    return f"Sample of {state.active.size:,} rows"


def as_text(state: State) -> str:
    """A line for each step."""
    lines = _lines(state)
    width = max(len(label) for label, _ in lines)
    return "\n".join([_title(state), *(f"  {label:<{width}}  {text}" for label, text in lines)])


def as_html(state: State) -> str:
    """The same as a table."""
    cell = '<{0} style="text-align: left">{1}</{0}>'
    rows = "".join(
        f"<tr>{cell.format('th', html.escape(label))}{cell.format('td', html.escape(text))}</tr>"
        for label, text in _lines(state)
    )
    return f"<p><strong>{_title(state)}</strong></p><table>{rows}</table>"
