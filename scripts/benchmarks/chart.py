"""The picture of the ratios."""

from __future__ import annotations

from .harness import Row


def draw(rows: list[Row], path: str) -> None:
    """A bar for each ratio, and a mark at its target."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 1.2 + 0.27 * len(rows)), layout="constrained")
    axes, places = figure.subplots(), range(len(rows))
    labels = [f"{row['call']} ({row.get('package', 'sampling')})" for row in rows]
    colours = ["#1f4e79" if row["met"] == "yes" else "#c0392b" for row in rows]
    axes.barh(places, [row["ratio"] - 1 for row in rows], left=1, color=colours, tick_label=labels)
    for place, row in enumerate(rows):
        # Beyond the target too, whose mark would cover the label of a near miss.
        end = max(row["ratio"], row["target"])
        axes.text(1.12 * end, place, f"{row['ratio']:,g}×", va="center", fontsize=8)
    axes.plot(
        [row["target"] for row in rows],
        places,
        "|",
        color="orange",
        markersize=11,
        mew=2,
        label="target",
    )
    axes.set(xscale="log", xlabel="times faster than the peer", ylim=(len(rows) - 0.4, -0.6))
    axes.set_xlim(1, 4 * max(row["ratio"] for row in rows))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=110)
