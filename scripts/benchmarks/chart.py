"""The picture of the ratios."""

from __future__ import annotations

from .harness import Row


def draw(rows: list[Row], path: str) -> None:
    """A bar for each ratio."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 1.2 + 0.27 * len(rows)), layout="constrained")
    axes, places = figure.subplots(), range(len(rows))
    labels = [f"{row['call']} ({row.get('package', 'sampling')})" for row in rows]
    lengths = [row["ratio"] - 1 for row in rows]
    axes.barh(places, lengths, left=1, color="#1f4e79", tick_label=labels)
    for place, row in enumerate(rows):
        axes.text(
            1.12 * max(row["ratio"], 1), place, f"{row['ratio']:,g}×", va="center", fontsize=8
        )
    axes.set(xscale="log", xlabel="times faster than the peer", ylim=(len(rows) - 0.4, -0.6))
    axes.set_xlim(min(1, *(row["ratio"] for row in rows)), 4 * max(row["ratio"] for row in rows))
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
