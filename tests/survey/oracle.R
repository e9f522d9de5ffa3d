# R's survey package on its own school data.
# survey attaches survival, whose strata and cluster would hide those of sampling from later tests.
library(survival, exclude = c("strata", "cluster"))
suppressMessages(library(survey))
data(api)
options(survey.lonely.psu = "fail")

school_data <- function(name) {
  rows <- get(name)
  columns <- c("snum", "dnum", "stype", "api00", "api99", "meals", "awards", "fpc", "fpc1", "fpc2")
  data.frame(lapply(rows[intersect(columns, names(rows))], function(x) if (is.factor(x)) x else as.numeric(x)))
}

design_of <- function(kind) switch(kind,
  stratified = svydesign(~1, strata = ~stype, fpc = ~fpc, data = apistrat),
  clusters = svydesign(~dnum, fpc = ~fpc, data = apiclus1),
  two_stages = svydesign(~dnum + snum, fpc = ~fpc1 + fpc2, data = apiclus2),
  poisson = {
    p <- apistrat$meals / 200 + 0.01
    svydesign(~1, probs = p, data = apistrat, pps = poisson_sampling(p))
  }
)

figures <- function(kind, calibration = NULL) {
  design <- design_of(kind)
  if (!is.null(calibration)) {
    design <- calibrate(design, ~stype + api99, c(6194, 755, 1018, 3914069), calfun = calibration, epsilon = 1e-13, maxit = 500)
  }
  pair <- function(result) as.numeric(c(coef(result), SE(result)))
  found <- list(
    total = pair(svytotal(~api00, design)),
    mean = pair(svymean(~api00, design)),
    ratio = pair(svyratio(~api00, ~meals, design)),
    proportion = pair(svymean(~awards, design))
  )
  if (kind == "poisson") return(found)
  c(found, list(
    total_by = pair(svyby(~api00, ~awards, design, svytotal)),
    mean_by = pair(svyby(~api00, ~awards, design, svymean)),
    ratio_by = pair(svyby(~api00, ~awards, design, svyratio, denominator = ~meals))
  ))
}

details <- function(kind) {
  design <- design_of(kind)
  high <- subset(design, stype == "H")
  list(
    deff = as.numeric(deff(svyby(~api00, ~stype, design, svymean, deff = TRUE))),
    interval = as.numeric(confint(svymean(~api00, high), df = degf(high))),
    share = as.numeric(confint(svyciprop(~I(awards == "Yes"), design, method = "beta"))),
    median = as.numeric(svyquantile(~api00, design, 0.5)[[1]])
  )
}

from_replicates <- function(rows, replicates, scale) {
  design <- svrepdesign(
    data = rows, weights = ~weight, repweights = replicates,
    type = "other", scale = scale, rscales = 1, mse = TRUE
  )
  as.numeric(c(SE(svytotal(~y, design)), SE(svymean(~y, design))))
}

handed_over <- function(rows, replicates, scale, df) {
  design <- svrepdesign(
    data = rows, weights = ~weight, repweights = replicates,
    type = "other", scale = scale, rscales = 1, mse = TRUE
  )
  mean <- svymean(~z, subset(design, in_scope))
  as.numeric(c(coef(mean), confint(mean, df = df)))
}

two_phases <- function(rows) {
  rows$N <- 100
  design <- twophase(list(~1, ~1), strata = list(~h, ~h), fpc = list(~N, NULL), subset = ~responds, data = rows)
  total <- svytotal(~y, design)
  as.numeric(c(coef(total), SE(total)))
}

lonely <- function(rows, method) {
  before <- options(survey.lonely.psu = method)
  on.exit(options(before))
  design <- svydesign(~1, strata = ~h, fpc = ~N, data = rows)
  as.numeric(c(SE(svytotal(~y, design)), SE(svymean(~y, design))))
}
