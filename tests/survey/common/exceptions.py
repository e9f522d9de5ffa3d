"""The pairs of steps that are refused, each with its reason as the error gives it."""

import itertools

_OF_Y = "y by a ratio", "y by a regression", "y by a cascade", "y from donors"
_OF_Z = "z from y", "z from the last wave", "z by a ratio"
CUTS = "winsorizing", "a chosen cutoff"
REFUSED = {
    ("response groups", "response groups"): "has its answers already",
    **{(step, "response groups"): "comes before impute" for step in (*_OF_Y, *_OF_Z, "categories")},
    **{
        pair: "once"
        for steps in (_OF_Y, _OF_Z, CUTS, ["categories"])
        for pair in itertools.product(steps, repeat=2)
    },
    ("y by a cascade", "y by a cascade"): "rests on 'known'",
    ("z from the last wave", "z from the last wave"): "has a column 'last' already",
    **dict.fromkeys(itertools.product(CUTS, [*_OF_Y, "z from y"]), "holds winsorised values"),
    # A column that an imputation has used or filled cannot be replaced.
    **{("z from y", step): "rests on 'y'" for step in _OF_Y},
    **{(step, later): "rests on 'z'" for step in _OF_Z for later in ("z computed", "z summed")},
}
