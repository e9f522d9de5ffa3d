"""Two samples of Swedish municipalities, their estimates, and the R lines that give the same."""

import numpy as np

import pysampling as ps
from pysampling import variance

MU284 = ps.data("MU284")
pik, y = ps.inclusionprobabilities(MU284.P75, 50), MU284.RMT85
X = MU284[["P75", "CS82", "SS82", "ME84"]].assign(P75=pik).rename(columns={"P75": "pik"})
R_START = (
    "library(sampling); data(MU284); pik <- inclusionprobabilities(MU284$P75, 50); set.seed(42)"
)


def report(s: np.ndarray, estimated_variance: float, r_call: str) -> None:
    total = ps.HTestimator(y[s], pik[s])
    print("Units:", *MU284.LABEL[s])
    print(
        f"Tax revenue: {total:,.0f}, standard error {estimated_variance**0.5:,.0f}; "
        f"truly {y.sum():,}"
    )
    print(f"The same in R (sampling 2.11):\n  {R_START}\n  which({r_call} > 0.5)")


print("\n1. Probabilities proportional to population, by Tillé's method")
ps.set_seed(42)
s = ps.UPtille(pik) == 1
report(s, ps.varest(y[s], pik=pik[s]), "UPtille(pik)")

print("\n2. The same probabilities, balanced by the cube method")
ps.set_seed(42)
s = ps.samplecube(X, pik) == 1
r_call = "samplecube(with(MU284, cbind(pik, CS82, SS82, ME84)), pik)"
report(s, variance.estimate_balanced(y[s], pik[s], X[s]), r_call)
