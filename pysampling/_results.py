"""The base of result classes, which stand for R's named lists."""

from __future__ import annotations

import dataclasses
from typing import Any


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """Answers both ``result.name`` and ``result["name"]``."""

    def keys(self) -> list[str]:
        """The names of the parts."""
        return [field.name for field in dataclasses.fields(self)]

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(f"{name!r} is not one of {self.keys()}")
        return getattr(self, name)

    def __contains__(self, name: object) -> bool:
        return any(field.name == name for field in dataclasses.fields(self))
