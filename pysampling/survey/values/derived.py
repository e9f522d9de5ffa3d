"""A column that was computed from imputed ones, as a link that passes their variance on."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..jacobian import Jacobian, Map
from ..link import FixedLink, Level
from .alternatives import Alternatives
from .roles import ValuesJacobian, ValuesLink


@dataclass(frozen=True, eq=False)
class Derived(ValuesLink, FixedLink):
    """The ``column`` comes from ``sources``, which are imputed or come from imputed columns."""

    kind = "derived"

    column: Any
    sources: list[Any]
    #: If it is linear in them: by source, the sparse matrix of its derivative.
    slopes: dict[Any, Any] | None
    #: Otherwise its alternatives by randomly imputed column, if each row hangs on itself alone.
    alternatives: dict[Any, Alternatives] | None = None
    #: All columns that it takes, and whether a row takes the values of other rows.
    columns: list[Any] = field(default_factory=list)
    joins_rows: bool = False

    @property
    def made_column(self) -> Any:
        return self.column

    @property
    def source_columns(self) -> list[Any]:
        return self.sources

    @cached_property
    def values_jacobian(self) -> ValuesJacobian | None:
        return None if self.slopes is None else self._through_slopes()

    def _through_slopes(self) -> ValuesJacobian:
        slopes = self.slopes or {}
        return ValuesJacobian({name: Map(slope.T.tocsr()) for name, slope in slopes.items()})

    def jacobian(self, stage: int) -> Jacobian:
        return Jacobian(Map())

    def after(self, level: Level) -> Derived:
        return self

    def record(self) -> dict[str, Any]:
        alternatives = {name: others.record() for name, others in (self.alternatives or {}).items()}
        return {
            "column": self.column,
            "sources": self.sources,
            "slopes": self.slopes,
            "alternatives": None if self.alternatives is None else alternatives,
            "columns": self.columns,
            "joins_rows": self.joins_rows,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Derived:
        alternatives = record["alternatives"] and {
            name: Alternatives.from_record(entry) for name, entry in record["alternatives"].items()
        }
        joins = record["columns"], record["joins_rows"]
        return cls(record["column"], record["sources"], record["slopes"], alternatives, *joins)
