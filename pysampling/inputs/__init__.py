"""The one layer through which every public function takes its arguments."""

from .arrays import (
    as_lean_matrix,
    as_matrix,
    as_nonnegative,
    as_units,
    as_vector,
    as_vectors,
    for_each,
    require,
    require_aligned,
    require_length,
    require_whole,
)
from .columns import per_column, totals_of_columns
from .geometry import is_geometry
from .labels import Groups, as_groups, as_numeric_columns, holds_labels
from .limits import require_enumerable, require_matrix, require_memory
from .pairing import entries_by_label, is_keyed, is_one_number, one_or_per_group, per_group
from .probabilities import (
    as_expected_counts,
    as_joint,
    as_probabilities,
    as_sample_probabilities,
    as_uniforms,
    whole_total,
    with_any_total,
    with_whole_total,
)
from .scalars import as_choice, as_count, as_flag, as_number
from .tables import as_frame, column_names, columns_of, names_of_columns, select_columns
from .untidy import (
    blank_rows,
    is_blank,
    listed_pairs,
    lookalikes,
    warn_of_lookalikes,
    without_blanks,
)

__all__ = [
    "Groups",
    "as_choice",
    "as_count",
    "as_expected_counts",
    "as_flag",
    "as_frame",
    "as_groups",
    "as_joint",
    "as_lean_matrix",
    "as_matrix",
    "as_nonnegative",
    "as_number",
    "as_numeric_columns",
    "as_probabilities",
    "as_sample_probabilities",
    "as_uniforms",
    "as_units",
    "as_vector",
    "as_vectors",
    "blank_rows",
    "column_names",
    "columns_of",
    "entries_by_label",
    "for_each",
    "holds_labels",
    "is_blank",
    "is_geometry",
    "is_keyed",
    "is_one_number",
    "listed_pairs",
    "lookalikes",
    "names_of_columns",
    "one_or_per_group",
    "per_column",
    "per_group",
    "require",
    "require_aligned",
    "require_enumerable",
    "require_length",
    "require_matrix",
    "require_memory",
    "require_whole",
    "select_columns",
    "totals_of_columns",
    "warn_of_lookalikes",
    "whole_total",
    "with_any_total",
    "with_whole_total",
    "without_blanks",
]
