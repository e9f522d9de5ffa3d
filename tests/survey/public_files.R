# R's survey on its public data, as files with replicates, an fpc or plausible values.
library(survival, exclude = c("strata", "cluster"))
suppressMessages(library(survey))
data(api)
data(nhanes)
data(yrbs)
data(scd)

pair <- function(result) as.numeric(c(coef(result), SE(result)))
design_of <- function(name) {
  switch(name,
    apiclus1 = svydesign(~dnum, weights = ~pw, data = transform(apiclus1, y = api00, g = stype == "H")),
    apistrat = svydesign(~1, strata = ~stype, weights = ~pw, data = transform(apistrat, y = api00, g = meals > 90)),
    scd = svydesign(~ambulance, strata = ~ESA, nest = TRUE, weights = ~w, data = transform(scd, y = alive, g = ESA > 1, w = 2.5)),
    nhanes = svydesign(~SDMVPSU, strata = ~SDMVSTRA, nest = TRUE, weights = ~WTMEC2YR, data = transform(subset(nhanes, SDMVSTRA != 86), y = RIAGENDR, g = SDMVSTRA < 78)),
    yrbs = svydesign(~psu, strata = ~stratum, nest = TRUE, weights = ~weight, data = transform(yrbs, y = as.numeric(qn8 %in% 1), g = stratum < 112))
  )
}

# Each row has two rows of a Hadamard matrix (Fay and Train 1995).
successive_differences <- function(weights) {
  signs <- 2 * hadamard(39)[-1, ] - 1
  rows <- seq_along(weights)
  weights * (1 + (signs[rows %% 39 + 1, ] - signs[(rows + 1) %% 39 + 1, ]) / 2^1.5)
}

replicated <- function(name, type) {
  set.seed(1)
  design <- design_of(name)
  weights <- weights(design)
  rscales <- NULL
  if (type == "SDR") {
    replicates <- successive_differences(weights)
  } else {
    made <- switch(type,
      Fay = as.svrepdesign(design, "Fay", fay.rho = 0.3),
      JK2 = as.svrepdesign(design, "JKn"),
      bootstrap = as.svrepdesign(design, "subbootstrap", replicates = 60),
      as.svrepdesign(design, type)
    )
    replicates <- weights(made, "analysis")
    if (type == "JKn") rscales <- made$rscales
    if (type == "JK2") replicates <- replicates[, c(TRUE, FALSE)]
  }
  given <- suppressWarnings(svrepdesign(
    data = design$variables[c("y", "g")], weights = weights, repweights = replicates, mse = TRUE,
    type = if (type == "SDR") "successive-difference" else type, rho = if (type == "Fay") 0.3,
    rscales = rscales, scale = if (type == "JKn") 1 else if (type == "JK1") 1 - 1 / ncol(replicates)
  ))
  part <- subset(given, g)
  list(
    rows = data.frame(y = as.numeric(given$variables$y), g = given$variables$g, w = as.numeric(weights)),
    replicates = unname(as.matrix(replicates)), rscales = rscales,
    whole = c(pair(svytotal(~y, given)), confint(svymean(~y, given), df = degf(given))),
    part = c(pair(svytotal(~y, part)), confint(svytotal(~y, part), df = degf(part)))
  )
}

with_fpc <- function() {
  stratified <- svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = apistrat)
  clustered <- svydesign(~dnum, weights = ~pw, fpc = ~fpc, data = apiclus1)
  list(
    apistrat = list(rows = apistrat[c("stype", "dnum", "pw", "fpc", "api00")], mean = pair(svymean(~api00, stratified))),
    apiclus1 = list(rows = apiclus1[c("stype", "dnum", "pw", "fpc", "api00")], mean = pair(svymean(~api00, clustered)))
  )
}

pooled <- function(rows) {
  design <- svydesign(~school, weights = ~w, data = rows)
  of <- function(estimate) {
    combined <- mitools::MIcombine(lapply(paste0("pv", 1:4), estimate), df.complete = degf(design))
    as.numeric(c(coef(combined), sqrt(vcov(combined)), coef(combined) - qt(0.975, combined$df) * sqrt(vcov(combined))))
  }
  list(
    mean = of(function(name) svymean(reformulate(name), design)),
    high = of(function(name) svytotal(reformulate(sprintf("as.numeric(%s > 520)", name)), design))
  )
}
