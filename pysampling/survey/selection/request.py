"""The arguments of one stage of selection."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import inputs
from ...errors import InputError
from ..chain import as_names


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of a stage. Lists hold column names."""

    n: Any
    id: list[Any] = field(default_factory=list)
    size: Any = None
    strata: list[Any] = field(default_factory=list)
    balance: list[Any] = field(default_factory=list)
    cluster: list[Any] = field(default_factory=list)
    method: Any = None
    prn: Any = None
    sort: list[Any] = field(default_factory=list)
    spread: list[Any] = field(default_factory=list)
    coordinates: bool = False
    fraction: Any = None
    certain: Any = None
    multiple_hits: bool = False
    reserve: Any = None

    @classmethod
    def of(cls, n: Any, **arguments: Any) -> Request:
        """From the user's arguments, where a column may stand alone."""
        for name in "id", "strata", "balance", "cluster", "sort", "spread":
            arguments[name] = as_names(arguments.get(name))
        for name in "coordinates", "multiple_hits":
            arguments[name] = inputs.as_flag(arguments.get(name, False), name)
        if arguments["coordinates"] and not arguments["spread"]:
            raise InputError("coordinates says how to read the columns of spread, which names none")
        if (n is None) == (arguments["fraction"] is None):
            raise InputError("give either n or fraction, to say how large the sample is")
        return cls(n, **arguments)

    @property
    def given(self) -> set[str]:
        """The arguments that a design must use."""
        unless_empty = "balance", "sort", "spread", "multiple_hits"
        unless_none = "size", "prn", "certain", "reserve"
        given = {name for name in unless_empty if getattr(self, name)}
        return given | {name for name in unless_none if getattr(self, name) is not None}

    @property
    def takes_all(self) -> bool:
        """Whether ``n`` is "all"."""
        return isinstance(self.n, str) and self.n == "all"

    @property
    def prn_is_column(self) -> bool:
        """Whether the permanent random numbers stand in the frame."""
        return self.prn is not None and np.isscalar(self.prn)

    @property
    def columns(self) -> list[Any]:
        """Those that decide the sample."""
        names = [*self.id, *self.strata, *self.cluster, *self.balance, *self.sort, *self.spread]
        if self.size is not None:
            names.append(self.size)
        if self.prn_is_column:
            names.append(self.prn)
        if self.certain is not None:
            names.append(self.certain)
        return names
