"""The bundled populations. Their sources are credited in :func:`data`."""

from __future__ import annotations

import json
from importlib import resources
from typing import Literal, get_args

from .. import inputs
from .._lazy import pd

Name = Literal["MU284", "belgianmunicipalities", "swissmunicipalities", "rec99", "ticino"]
NAMES = get_args(Name)


def data(name: Name) -> pd.DataFrame:
    """Load a bundled population, with R's column types.

    The first four come from R's ``sampling`` package by Yves Tillé and Alina Matei.

    Parameters
    ----------
    name : str
        ``"MU284"``: Swedish municipalities, from Särndal, Swensson and Wretman (1992).
        ``"belgianmunicipalities"``: from Statbel.
        ``"swissmunicipalities"``: from the Swiss Federal Statistical Office.
        ``"rec99"``: the 1999 census of Haute-Garonne, from INSEE; its coordinates are
        © OpenStreetMap contributors, under the Open Database License.
        ``"ticino"``: the 2000 census, from the Swiss Federal Statistical Office, as printed in
        Tillé (2006, Table 9.4).

    Returns
    -------
    DataFrame
        A new copy. R's factors are categoricals with R's levels.

    Examples
    --------
    >>> data("MU284").shape
    (284, 11)
    """
    name, folder = inputs.as_choice(name, "name", NAMES), resources.files(__name__)
    columns = json.loads((folder / "columns.json").read_bytes()).get(name, {})
    types = {
        column: pd.CategoricalDtype(kind) if isinstance(kind, list) else kind
        for column, kind in columns.items()
        if kind != "float64"
    }
    # Python's own parser gives R's last bit, which that of pandas may not.
    exact = dict.fromkeys(columns.keys() - types.keys(), float)
    with (folder / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file, dtype=types, converters=exact, keep_default_na=False)
