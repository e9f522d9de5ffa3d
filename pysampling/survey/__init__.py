"""From a frame to a published figure, through a :class:`Sample` that remembers its design."""

import inspect

from .. import _help, _underflow
from . import figures
from .estimates.replicates import Replicates
from .sample import Sample, draw, load
from .shortcuts.draw_points import draw_points
from .shortcuts.estimate import estimate
from .shortcuts.probabilities import probabilities
from .shortcuts.select import select
from .storage.export import Export
from .waves.change import change
from .waves.waves import Waves

__all__ = [
    "Export",
    "Replicates",
    "Sample",
    "Waves",
    "change",
    "draw",
    "draw_points",
    "estimate",
    "figures",
    "load",
    "probabilities",
    "select",
]
_underflow.in_functions(globals())
_help.spell_out(
    {name: globals()[name] for name in ("draw", "draw_points", "probabilities", "change", "Waves")}
    | {
        name: member
        for name, member in inspect.getmembers(Sample, inspect.isroutine)
        if name[0] != "_"
    }
    | {f"Waves.{name}": getattr(Waves, name) for name in ("estimate", "combine", "covariance")}
    | {"Sample.total": Sample.total}
)
