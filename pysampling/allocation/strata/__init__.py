"""One variable in strata: the sample size, its shares, and the boundaries."""
