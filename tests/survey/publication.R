# Cross tables, their test and model variances by R's survey, and inequality and poverty by laeken.
suppressMessages(library(survey))
data(api)

design_of <- function(name) {
  clusters <- svydesign(~dnum, weights = ~pw, data = apiclus1)
  switch(name,
    clusters = clusters,
    strata = svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = apistrat),
    calibrated = calibrate(clusters, ~api99, c(6194, 3914069)),
    jackknife = as.svrepdesign(clusters, "JK1", mse = TRUE)
  )
}

crossed <- function(name, index, columns) {
  design <- design_of(name)
  cells <- as.formula(sprintf("~interaction(%s, %s)", columns, index))
  pair <- function(result) list(estimate = as.numeric(coef(result)), se = as.numeric(SE(result)))
  test <- svychisq(as.formula(sprintf("~%s + %s", index, columns)), design)
  list(
    rows = design$variables[c("dnum", "stype", "pw", "fpc", "api99", "awards", "sch.wide", "both")],
    counts = pair(svytotal(cells, design)),
    shares = pair(svymean(cells, design)),
    test = as.numeric(c(test$statistic, test$parameter, test$p.value))
  )
}

living_conditions <- function() {
  data(eusilc, package = "laeken")
  of <- function(indicator) {
    found <- indicator("eqIncome", "rb050", breakdown = "db040", data = eusilc)
    c(found$valueByStratum$value, found$value)
  }
  list(
    rows = eusilc[c("db030", "db040", "rb050", "eqIncome")],
    gini = of(laeken::gini) / 100, ratio = of(laeken::qsr), rate = of(laeken::arpr) / 100,
    line = as.numeric(laeken::arpr("eqIncome", "rb050", data = eusilc)$threshold)
  )
}

with_model_variance <- function() {
  design <- design_of("strata")
  total <- function(...) {
    found <- svytotal(~api.stu, calibrate(design, ...))
    as.numeric(c(coef(found), SE(found)))
  }
  list(
    rows = apistrat[c("stype", "pw", "fpc", "enroll", "api.stu")],
    ratio = total(~ enroll - 1, 3811472, variance = 1),
    regression = total(~enroll, c(6194, 3811472), variance = c(0, 1))
  )
}
