library(sampling)
set.seed(1)
s <- srswor(3, 600)
