# R's survey package on its public data: subsets, gaps, tests, replicates, phases and weights.
# survey attaches survival, whose strata and cluster would hide those of sampling from later tests.
library(survival, exclude = c("strata", "cluster"))
suppressMessages(library(survey))
data(api)
data(nhanes)
data(yrbs)

pair <- function(result) as.numeric(c(coef(result), SE(result)))
public <- function(name) data.frame(lapply(get(name), function(x) if (is.factor(x)) x else as.numeric(x)))
schools <- function(name) {
  rows <- get(name)[c("snum", "dnum", "stype", "api00", "api99", "meals", "awards", "pw")]
  data.frame(lapply(rows, function(x) if (is.factor(x)) x else as.numeric(x)))
}

health <- function() {
  design <- svydesign(~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTMEC2YR, nest = TRUE, data = nhanes)
  women <- subset(design, RIAGENDR == 2)
  test <- svyttest(HI_CHOL ~ RIAGENDR, subset(design, !is.na(HI_CHOL)))
  list(
    mean = pair(svymean(~HI_CHOL, design, na.rm = TRUE)),
    total_where = pair(svytotal(~HI_CHOL, women, na.rm = TRUE)),
    mean_by_where = pair(svyby(~HI_CHOL, ~agecat, women, svymean, na.rm = TRUE)),
    count = pair(svytotal(~agecat, design)),
    test = as.numeric(c(test$estimate, test$conf.int, test$p.value)),
    deff = as.numeric(deff(svymean(~RIAGENDR, design, deff = "replace")))
  )
}

youth <- function() {
  design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = yrbs)
  list(share = pair(svymean(~factor(qn8), design, na.rm = TRUE)), count = pair(svytotal(~factor(qn8), design, na.rm = TRUE)))
}

with_zeros <- function(rows) {
  pair(svymean(~api00, svydesign(~1, strata = ~stype, weights = ~w, data = rows)))
}

replicated <- function(type) {
  set.seed(1)
  design <- if (type == "JKn") svydesign(~1, strata = ~stype, weights = ~pw, data = apistrat) else svydesign(~dnum, weights = ~pw, data = apiclus1)
  design <- as.svrepdesign(design, type = type, mse = TRUE)
  list(
    replicates = unname(as.matrix(weights(design, "analysis"))), scale = design$scale, rscales = design$rscales, df = degf(design),
    total = pair(svytotal(~api00, design)),
    mean_by = pair(svyby(~api00, ~awards, design, svymean)),
    ratio = pair(svyratio(~api00, ~meals, design)),
    calibrated = pair(svytotal(~api00, calibrate(design, ~api99, c(6194, 3914069), compress = FALSE))),
    interval = as.numeric(confint(svymean(~api00, design), df = degf(design)))
  )
}

same_within <- function(method) {
  design <- svydesign(~dnum + snum, weights = ~pw, data = apiclus2)
  design <- calibrate(design, ~stype + api99, c(6194, 755, 1018, 3914069), aggregate.stage = 1, calfun = method, epsilon = 1e-13, maxit = 500)
  list(weights = as.numeric(weights(design)), mean = pair(svymean(~api00, design)))
}

bounded_raking <- function() {
  design <- svydesign(~dnum, weights = ~pw, data = apiclus1)
  as.numeric(weights(calibrate(design, ~stype + api99, c(6194, 755, 1018, 3914069), calfun = "raking", bounds = c(0.65, 1.7), epsilon = 1e-13, maxit = 500)))
}

# strict = TRUE repeats this step by recursion, which can overflow on the last digits.
trimmed <- function(weights, lower, upper) {
  design <- svydesign(~1, weights = ~w, data = data.frame(w = weights))
  for (turn in 1:300) design <- trimWeights(design, lower = lower, upper = upper)
  as.numeric(weights(design))
}

second_phase <- function(rows) {
  design <- twophase(list(~1, ~1), strata = list(NULL, ~awards), fpc = list(~N, NULL), subset = ~drawn, data = rows)
  c(pair(svytotal(~api00, design)), pair(svymean(~api00, design)))
}

opened <- function(folder, lines) {
  before <- setwd(folder)
  on.exit(setwd(before))
  eval(parse(text = lines))
  mean <- svymean(~y, design)
  list(figures = c(pair(svytotal(~y, design)), pair(mean), confint(mean, df = degf(design))), text = design$variables$note)
}

types_of <- function(folder, lines) {
  before <- setwd(folder)
  on.exit(setwd(before))
  eval(parse(text = lines))
  rows <- design$variables
  list(owner = class(rows$owner), levels = levels(rows$size), code = max(rows$code, na.rm = TRUE))
}
