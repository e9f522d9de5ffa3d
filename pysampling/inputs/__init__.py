"""The one layer through which every public function takes its arguments."""

from .arrays import (
    as_matrix,
    as_units,
    as_vector,
    as_vectors,
    column_names,
    require,
    require_aligned,
    require_length,
    require_whole,
)
from .labels import (
    Groups,
    as_frame,
    as_groups,
    as_numeric_columns,
    holds_labels,
    columns_of,
    per_group,
    select_columns,
)
from .limits import require_enumerable, require_matrix, require_memory
from .probabilities import (
    as_expected_counts,
    as_joint,
    as_probabilities,
    as_sample_probabilities,
    as_uniforms,
    whole_total,
    with_whole_total,
)
from .scalars import as_choice, as_count, as_flag, as_number

__all__ = [
    "Groups",
    "as_choice",
    "as_count",
    "as_expected_counts",
    "as_flag",
    "as_frame",
    "as_groups",
    "as_joint",
    "as_matrix",
    "as_number",
    "as_numeric_columns",
    "as_probabilities",
    "as_sample_probabilities",
    "as_uniforms",
    "as_units",
    "as_vector",
    "as_vectors",
    "column_names",
    "columns_of",
    "holds_labels",
    "per_group",
    "require",
    "require_aligned",
    "require_enumerable",
    "require_length",
    "require_matrix",
    "require_memory",
    "require_whole",
    "select_columns",
    "whole_total",
    "with_whole_total",
]
