"""The methods of a sample that hand it over to other software."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from rcompat import Rng

from ... import _underflow, inputs
from ...errors import InputError
from ...typing import Columns
from ..chain import Chain, as_names
from ..estimates.replicates import Replicates, replicate_weights
from .export import Export, export


def _carried(chain: Chain, imputed: Any) -> list[Any]:
    """The columns whose imputation the replicates are to carry."""
    names = as_names(imputed)
    if (imputed is None and chain.imputed) or not set(names) <= {*chain.imputed, *chain.derived}:
        raise InputError(
            f"imputed must list those of the imputed columns {chain.imputed} that the replicates "
            "are for, or be [] for estimates that use none of them"
        )
    return names


@_underflow.in_methods
class HandingOver:
    """Other software knows nothing of our links, but it can use replicate weights."""

    _chain: Chain

    def replicate_weights(
        self, count: int = 500, *, imputed: Columns | None = None, rng: Rng = None
    ) -> Replicates:
        """Weights that let other software reproduce the standard errors, whatever the design.

        They carry the stages, the balancing, nonresponse and calibration. With more replicates than
        random choices in all links, the standard error of a total is reproduced exactly; otherwise
        with a relative error of about 1 / √(2 ``count``).

        Parameters
        ----------
        count : int
            The number of replicates.
        imputed : str or list of str, optional
            After :meth:`impute`, the columns that the estimates will use: imputed ones, or those
            that were computed from them. The replicates then carry their imputation. For estimates
            from other columns, pass ``[]``.
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        Replicates
            The ``weights``, in the order of ``rows``, their ``scale``, and the degrees of freedom
            ``df``. They give standard errors: their own percentiles are no interval.

        Notes
        -----
        In the generalised bootstrap, each replicate multiplies the design weights by random factors
        whose mean is 1 and whose covariance is the variance estimator. Later steps pass those
        changes on through their derivatives.

        References
        ----------
        Beaumont and Patak (2012).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"y": [1, 3, 2, 6]}, 0.5)
        >>> replicates = sample.replicate_weights(50, rng=1)
        >>> totals = sample.rows.y @ replicates.weights
        >>> float(np.sqrt(replicates.scale * ((totals - 24) ** 2).sum()).round(2))
        6.11
        """
        count = inputs.as_count(count, "count", 2)
        return replicate_weights(
            self._chain, _carried(self._chain, imputed), [*self._chain.table], count, rng
        )

    def export(
        self,
        path: str | os.PathLike[str],
        replicates: int = 200,
        *,
        columns: Columns | None = None,
        imputed: Columns | None = None,
        rng: Rng = None,
    ) -> Export:
        """Write one table with the rows, their weights and scope, and replicate weights.

        A note beside it, with ``.txt`` added to the name, has the scale, the degrees of freedom and
        the lines that open the table. In a CSV file, text that a spreadsheet would evaluate or
        convert starts with an apostrophe, which those lines remove.

        Parameters
        ----------
        path : path
            A name that ends in ``.csv`` or ``.parquet``.
        replicates : int
            The number of replicates, in the columns ``rep1``, ``rep2`` and so on.
        columns : str or list of str, optional
            The columns to publish; by default all, the ids included.
        imputed, rng
            As for :meth:`replicate_weights`.

        Returns
        -------
        Export
            What the note says.

        Examples
        --------
        >>> import tempfile
        >>> from pysampling.survey import Sample
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Sample.from_rows({"y": [1, 3, 2, 6]}, 0.5).export(f"{folder}/public.csv", rng=1).df
        3.0
        """
        count = inputs.as_count(replicates, "replicates", 2)
        return export(self._chain, _carried(self._chain, imputed), Path(path), count, columns, rng)
