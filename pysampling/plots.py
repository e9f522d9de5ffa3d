"""Pictures of strata, samples, estimators and weights. They need matplotlib."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rcompat import Rng

from . import _underflow, inputs
from .designs.balanced.variables import as_balancing, expanded
from .designs.base import Design
from .errors import InputError
from .simulation import inclusion_frequencies
from .typing import Frame, Matrix, Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["balance", "boundaries", "estimates", "estimators", "inclusion", "sample_map", "weights"]
_INK, _ACCENT, _FAINT = "#1f4e79", "#c0392b", "#dbe5ee"
_MOST_ESTIMATES = 200


def _canvas(ax: Any, height: float = 4.0, panels: int = 1) -> tuple[Any, Any]:
    if ax is not None:
        return ax.figure, ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install matplotlib") from error
    figure, axes = pyplot.subplots(
        1, panels, figsize=(5 + 1.5 * panels, height), layout="constrained"
    )
    for panel in np.atleast_1d(axes):
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def show_without_waiting(figure: Figure) -> None:
    """Open a window where there is a display. Otherwise the figure stays pyplot's current one."""
    if figure.canvas.required_interactive_framework:
        figure.show()


def balance(X: Matrix, pik: Values, sample: Values, ax: Axes | None = None) -> Figure:
    """How far a sample's estimated totals lie from the true ones.

    Parameters
    ----------
    X, pik : array_like
        The variables and the inclusion probabilities of the whole population.
    sample : array_like
        A mask or counts.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        A bar for each variable, in percent of the total of its absolute values.

    Examples
    --------
    >>> figure = balance([[1, 5], [2, 3], [3, 4], [4, 1]], np.full(4, 0.5), [1, 0, 0, 1])
    """
    variables, probabilities = as_balancing(X, pik)
    counts = inputs.as_vectors(pik=pik, sample=sample)[1]
    errors = counts @ expanded(variables, probabilities) - variables.sum(axis=0)
    percent = 100 * errors / np.abs(variables).sum(axis=0).clip(min=1e-300)
    figure, ax = _canvas(ax, 1.2 + 0.3 * percent.size)
    names = [str(name) for name in inputs.column_names(X, percent.size)]
    bars = ax.barh(range(percent.size), percent, tick_label=names, color=_INK)
    ax.bar_label(bars, [f"{round(value, 2) + 0.0:.2f}" for value in percent], padding=3)
    ax.axvline(0, color="black", linewidth=0.8)
    reach = 1.25 * max(np.abs(percent).max(), 0.01)
    ax.set(
        xlabel="estimated total less true total (%)",
        xlim=(-reach, reach),
        ylim=(percent.size - 0.4, -0.6),
    )
    return figure


def inclusion(
    design: Design, reps: int = 10_000, rng: Rng = None, ax: Axes | None = None
) -> Figure:
    """Simulated inclusion frequencies against the design's probabilities.

    Parameters
    ----------
    design : Design
        The design to draw from.
    reps : int
        How many samples.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The differences, with the band in which chance keeps 99% of them.

    Examples
    --------
    >>> from pysampling.designs import Tille
    >>> figure = inclusion(Tille([0.2, 0.7, 0.8, 0.5, 0.4, 0.4]), 100, rng=1)
    """
    frequencies, pik = inclusion_frequencies(design, reps, rng), design.pik
    figure, ax = _canvas(ax)
    grid = np.linspace(0, max(pik.max(), 1e-9), 300)
    variances = grid * (1 - grid / (design.n or np.inf)) if design.replace else grid * (1 - grid)
    band = 2.576 * np.sqrt(variances.clip(min=0) / reps)
    ax.fill_between(grid, -band, band, color=_FAINT, label="99% band")
    ax.axhline(0, color="black", linewidth=0.8)
    ax.plot(pik, frequencies - pik, ".", color=_INK, markersize=4, label="units")
    ax.set(xlabel="inclusion probability", ylabel=f"frequency in {reps:,} samples less probability")
    ax.legend(frameon=False)
    return figure


def estimators(
    estimates: Matrix | Frame, truth: float | None = None, ax: Axes | None = None
) -> Figure:
    """The simulated distributions of several estimators, side by side.

    Parameters
    ----------
    estimates : DataFrame or mapping
        A column of simulated values for each estimator, as from ``simulation.replicates``.
    truth : float, optional
        The value that they estimate.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        A box for each estimator.

    Examples
    --------
    >>> figure = estimators({"plain": [8, 10, 13], "ratio": [9, 10, 11]}, truth=10)
    """
    columns = (
        estimates if isinstance(estimates, Mapping) else inputs.as_frame(estimates, "estimates")
    )
    values = {str(name): inputs.as_vector(v, f"estimates[{name!r}]") for name, v in columns.items()}
    if not values:
        raise InputError("estimates has no column")
    figure, ax = _canvas(ax)
    ax.boxplot(
        list(values.values()),
        patch_artist=True,
        boxprops={"facecolor": _FAINT},
        medianprops={"color": _INK},
        flierprops={"markersize": 2},
    )
    ax.set(xticks=range(1, len(values) + 1), xticklabels=list(values), ylabel="estimate")
    if truth is not None:
        ax.axhline(inputs.as_number(truth, "truth"), color=_ACCENT, linewidth=1, label="true value")
        ax.legend(frameon=False)
    return figure


def weights(d: Values, g: Values) -> Figure:
    """What a calibration did to the weights.

    Parameters
    ----------
    d, g : array_like
        The initial weights and the g-weights.

    Returns
    -------
    matplotlib.figure.Figure
        A histogram of ``g``, and the final weights against the initial ones.

    Examples
    --------
    >>> figure = weights([2, 3, 4], [0.9, 1.0, 1.2])
    """
    initial, factors = inputs.as_vectors(d=d, g=g)
    figure, (left, right) = _canvas(None, 3.5, panels=2)
    left.hist(factors.round(9), bins=20, color=_INK)
    left.set(xlabel="g-weight", ylabel="units")
    right.axline((0, 0), slope=1, color=_ACCENT, linewidth=1)
    right.plot(initial, initial * factors, ".", color=_INK, markersize=4)
    right.set(xlabel="initial weight", ylabel="final weight")
    return figure


def sample_map(coordinates: Matrix, sample: Values, ax: Axes | None = None) -> Figure:
    """A map of a sample over its frame.

    Parameters
    ----------
    coordinates : array_like
        Two columns, with a row for each unit of the population.
    sample : array_like
        A mask, or positions from 0.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The frame in grey and the sample on top, with equal scales on both axes.

    Examples
    --------
    >>> figure = sample_map([[0, 0], [0, 1], [1, 0], [1, 1]], [True, False, False, True])
    """
    inputs.require_aligned(coordinates=coordinates, sample=sample)
    points = inputs.as_matrix(coordinates, "coordinates")
    if points.shape[1] != 2:
        raise InputError(f"coordinates has {points.shape[1]} columns, and a map needs two")
    units = inputs.as_units(sample, len(points), "sample")
    figure, ax = _canvas(ax, 5.5)
    size = float(np.clip(12_000 / len(points), 0.2, 14))
    ax.scatter(*points.T, s=size, color="#b8c4d0", linewidths=0, rasterized=True, label="frame")
    ax.scatter(*points[units].T, s=max(3 * size, 9), color=_ACCENT, linewidths=0, label="sample")
    names = inputs.names_of_columns(coordinates) or ["", ""]
    ax.set(
        aspect="equal",
        xlabel=names[0],
        ylabel=names[1],
        title=f"{units.size:,} of {len(points):,} units",
    )
    return figure


def boundaries(x: Values, strata: Any, ax: Axes | None = None) -> Figure:
    """The boundaries of strata on the distribution of their size variable.

    Parameters
    ----------
    x : array_like
        The size of each unit.
    strata : Stratification or array_like
        The result of ``allocation.stratify``, or the boundaries.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        A histogram, on a logarithmic scale if ``x`` is skewed, with each stratum's sizes above it.

    Examples
    --------
    >>> figure = boundaries([1, 2, 2, 3, 9, 11, 14, 90], [6, 50])
    """
    values, sizes = inputs.as_vector(x, "x"), getattr(strata, "sizes", None)
    cuts = inputs.as_vector(getattr(strata, "boundaries", strata), "strata", empty=True)
    cuts = np.sort(cuts)
    counts = np.bincount(np.searchsorted(cuts, values, "right"), minlength=cuts.size + 1)
    if hasattr(strata, "table") and counts.tolist() != strata.table["N"].tolist():
        raise InputError("x is not the variable that strata was made from")
    figure, ax = _canvas(ax)
    positive = values[values > 0]
    if values.min() >= 0 and positive.size and values.max() > 20 * np.median(positive):
        scale = {"linthresh": positive.min()} if values.min() == 0 else {}
        ax.set_xscale("symlog" if scale else "log", **scale)
    forward = ax.xaxis.get_transform()
    low, high = forward.transform(np.array([values.min(), values.max()]))
    edges = forward.inverted().transform(np.linspace(low - 1e-9, high + 1e-9, 61))
    ax.hist(values, edges, color=_INK)
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    ends = np.concatenate([[low], forward.transform(cuts), [high]])
    for cut in cuts:
        ax.axvline(cut, color=_ACCENT, linewidth=1)
    for h, middle in enumerate(forward.inverted().transform((ends[1:] + ends[:-1]) / 2)):
        text = f"{counts[h]:,}" if sizes is None else f"{sizes[h]:,} of\n{counts[h]:,}"
        place = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "top"}
        ax.text(middle, 0.99, text, fontsize=8, **place)
    ax.set(xlabel=getattr(x, "name", None) or "x", ylabel="units")
    return figure


def estimates(table: Frame, ax: Axes | None = None) -> Figure:
    """A table of estimates, each with its interval.

    Parameters
    ----------
    table : DataFrame
        With the columns ``estimate``, ``lower`` and ``upper``, as from any figure of a sample.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        A point and a line for each row, from the top down. An estimate without both limits is a
        hollow point, and a table of differences has a line at 0.

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> figure = estimates(Sample.from_rows({"y": [1, 3, 2, 6]}, 0.5).mean("y"))
    """
    frame = inputs.as_frame(table, "table")
    figures = inputs.select_columns(frame, ["estimate", "lower", "upper"], "table")
    if not 0 < len(frame) <= _MOST_ESTIMATES:
        raise InputError(f"table has {len(frame):,} rows: pick 1 to {_MOST_ESTIMATES} of them")
    points, lower, upper = figures.to_numpy(np.float64).T
    places = np.arange(points.size)
    is_whole = np.isfinite(lower + upper)
    figure, ax = _canvas(ax, 1.2 + 0.25 * points.size)
    if "p" in frame.columns:
        ax.axvline(0, color=_ACCENT, linewidth=1)
    ax.hlines(places, np.fmin(lower, points), np.fmax(upper, points), color=_INK)
    ax.scatter(
        points, places, facecolors=np.where(is_whole, _INK, "white"), edgecolors=_INK, zorder=3
    )
    labels = [
        ", ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in frame.index
    ]
    ax.set_yticks(places, labels, parse_math=False)
    ax.set_ylim(points.size - 0.5, -0.5)
    names = ", ".join(str(name) for name in frame.index.names if name is not None)
    ax.set(xlabel="estimate and interval", ylabel=names)
    return figure


_underflow.in_functions(globals())
