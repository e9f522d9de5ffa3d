# Results that the bridge cannot pass as they are.
merged <- function(...) merge(...)
factor_of <- function(...) factor(...)
tabled <- function(x, y, useNA) table(x, y, useNA = useNA)
summed <- function(x, g, h) list(tapply(x, g, sum), tapply(x, list(g, h), function(v) v[1] + runif(1)))

under <- function(settings, value) {
  before <- options(settings)
  on.exit(options(before))
  value
}
spelled <- function(x, scipen) under(list(scipen = scipen), paste(x))
