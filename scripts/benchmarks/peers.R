# R's side of the benchmark. Calls are timed inside R, so passing the data costs the peers nothing.
suppressMessages(library(sampling))

has <- function(package) requireNamespace(package, quietly = TRUE)

# The median time of a call, and the most memory that R's heap holds beyond its input.
measure <- function(call) {
  now <- function() as.numeric(Sys.time())
  before <- sum(gc(reset = TRUE)[, 2])
  start <- now()
  result <- call()
  once <- now() - start
  megabytes <- sum(gc()[, 6]) - before
  batch <- ceiling(0.02 / max(once, 1e-6))
  times <- if (once > 2) once else replicate(if (once > 0.3) 3 else 7, {
    start <- now()
    for (k in seq_len(batch)) call()
    (now() - start) / batch
  })
  list(seconds = median(times), megabytes = megabytes, result = result)
}

# One number that depends on every entry of a result and on its place.
fingerprint <- function(result) {
  if (is.data.frame(result)) result <- result[[if ("prob_resp" %in% names(result)) "prob_resp" else "ID_unit"]]
  if (is.list(result)) return(fingerprint(result[[tail(which(names(result) %in% c("2", "npost", "regest", "estvar", "evar", "value")), 1)]]))
  sum(as.numeric(result) * sqrt(seq_along(result)))
}

time_function <- function(name, arguments) {
  call <- as.call(c(as.name(name), arguments))
  timed <- measure(function() eval(call, globalenv()))
  replace(timed, "result", fingerprint(timed$result))
}

# BalancedSampling 2.0.6 balances with cubestratified alone: its cube misreads the variables.
compiled <- function(name, pik, X = NULL, repeats = 1) {
  if (name == "cube") return(BalancedSampling::cubestratified(pik, X, rep(1L, length(pik))))
  if (name == "pivotal") return(BalancedSampling::spm(pik))
  if (name == "sondage cube") return(sondage::balanced_wor(pik, X[, -1])$sample)
  if (name == "samplecube") return(which(samplecube(X, pik, comment = FALSE) > 0.5))
  drawn <- sondage::unequal_prob_wor(pik, sub("joint ", "", name), repeats)
  if (startsWith(name, "joint ")) sondage::joint_inclusion_prob(drawn) else drawn$sample
}

# The result is the units drawn, or the row sums of a joint matrix.
time_compiled <- function(name, pik, X, repeats) {
  timed <- measure(function() compiled(name, pik, X, repeats))
  replace(timed, "result", list(if (startsWith(name, "joint ")) rowSums(timed$result) else as.numeric(timed$result)))
}

deviations <- function(name, pik, X, repeats) {
  replicate(repeats, {
    units <- compiled(name, pik, X)
    colSums(X[units, -1] / pik[units]) / colSums(X[, -1]) - 1
  })
}

installed_version <- function() as.character(utils::packageVersion("sampling"))

stratified <- function(rows) {
  rows$N <- ave(rows$p, rows$stratum, FUN = length) / rows$p
  survey::svydesign(~1, strata = ~stratum, fpc = ~N, data = rows)
}

time_domains <- function(rows) {
  design <- stratified(rows)
  measure(function() sum(survey::SE(survey::svyby(~y, ~domain, design, survey::svymean))))
}

time_wages <- function(rows) {
  measure(function() {
    design <- survey::svydesign(~area, strata = ~region, weights = ~weight, data = rows)
    sum(survey::SE(survey::svyby(~wage, ~region, subset(design, employed == 1), survey::svymean)))
  })
}

time_raking <- function(rows, a, b) {
  design <- stratified(transform(rows, a = factor(a), b = factor(b)))
  totals <- c(sum(a), a[-1], b[-1])
  measure(function() sum(rows$y * weights(survey::calibrate(design, ~a + b, totals, calfun = "raking"))))
}

spread <- function(name, pik, xy, X) {
  if (name == "lcubestratified") return(BalancedSampling::lcubestratified(pik, xy, X, rep(1L, length(pik))))
  getExportedValue("BalancedSampling", name)(pik, xy)
}

time_spread <- function(name, pik, xy, X) measure(function() spread(name, pik, xy, X))

spread_samples <- function(name, pik, xy, X, repeats) replicate(repeats, spread(name, pik, xy, X))

time_boundaries <- function(x, count) measure(function() {
  found <- suppressWarnings(stratification::strata.LH(x, CV = 0.01, Ls = count, takeall = 1))
  c(found$n, found$RRMSE)
})
