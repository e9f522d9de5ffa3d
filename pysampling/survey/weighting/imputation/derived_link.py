"""A column that was computed from predictions, as a link that passes their derivative on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ....variance.quadratic import Variables
from ...jacobian import Jacobian, Map
from ...link import ByValues, Level, ValuesLink


@dataclass(frozen=True, eq=False)
class Derived(ValuesLink):
    """``slopes`` has, for each column that the ``column`` is linear in, the sparse matrix of its
    derivative: a row for each of its rows. They are None where it is not linear."""

    kind = "derived"

    column: Any
    slopes: dict[Any, Any] | None

    @property
    def made_column(self) -> Any:
        return self.column

    @property
    def source_columns(self) -> list[Any]:
        return list(self.slopes or ())

    @property
    def has_derivative(self) -> bool:
        return self.slopes is not None

    @property
    def standardised_errors(self) -> None:
        return None

    def by_values(self, slopes: Variables) -> ByValues:
        return ByValues(
            {name: slopes.summed(matrix) for name, matrix in (self.slopes or {}).items()}
        )

    def jacobian(self, stage: int) -> Jacobian:
        return Jacobian(Map())

    def record(self) -> dict[str, Any]:
        return {"column": self.column, "slopes": self.slopes}

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Derived:
        return cls(record["column"], record["slopes"])
