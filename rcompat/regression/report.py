"""The outcome of a comparison with R."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .differences import Difference

if TYPE_CHECKING:
    from .whole_scripts.parting import Parting

_SHOWN = 20


def _listed(items: list[str], separator: str) -> str:
    more = [f"and {len(items) - _SHOWN} more"] * (len(items) > _SHOWN)
    return separator.join(items[:_SHOWN] + more)


@dataclass(frozen=True)
class Report:
    """The outcome of a comparison; true when R and Python agree.

    Attributes
    ----------
    function : str
        The R function, or the name of the R script.
    differences : list of Difference
        Every disagreement found.
    not_compared : list of str
        What was left out, such as an attribute of R's result or a variable of one script alone.
    parting : Parting or None
        For scripts that differ, the first call at which they part.
    notes : list of str
        What else helps to find the cause, or to run the port on its own.
    """

    function: str
    differences: list[Difference]
    not_compared: list[str] = field(default_factory=list)
    parting: Parting | None = None
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return not self.differences

    def __repr__(self) -> str:
        lines = [f"Python agrees with R's {self.function}"]
        if not self:
            lines = [f"Python differs from R's {self.function}:"]
            lines += [] if self.parting is None else str(self.parting).splitlines()
            lines.append(_listed([*map(str, self.differences)], "\n  "))
        lines += self.notes
        if self.not_compared:
            lines.append(f"Not compared: {_listed(self.not_compared, '; ')}")
        return "\n  ".join(lines)

    def check(self) -> None:
        """Raise an ``AssertionError`` that lists the differences, if there are any."""
        if not self:
            raise AssertionError(repr(self))
