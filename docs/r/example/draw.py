import pandas as pd

import pysampling as ps

costs = pd.DataFrame({"REG": range(1, 9), "cost": [9, 7, 7, 6, 5, 5, 8, 8]})
frame = pd.merge(ps.data("MU284"), costs)
ps.set_seed(42)
pik = ps.inclusionprobabilities(frame.P75 / frame.cost, 50)
s = ps.UPtille(pik) == 1
total = ps.HTestimator(frame.RMT85[s], pik[s])
