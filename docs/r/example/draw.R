library(sampling)
data(MU284)
costs <- data.frame(REG = 1:8, cost = c(9, 7, 7, 6, 5, 5, 8, 8))
frame <- merge(MU284, costs)
set.seed(42)
pik <- inclusionprobabilities(frame$P75 / frame$cost, 50)
s <- UPtille(pik) == 1
total <- HTestimator(frame$RMT85[s], pik[s])
