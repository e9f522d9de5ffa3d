# Three surveys from the draw to the estimate. test_workflows.py has each of them in Python.
source("oracle.R", local = TRUE)

stratified <- function() {
  swiss <- dataset("swissmunicipalities")
  drawn <- strata(swiss, "REG", c(30, 40, 25, 35, 20, 25, 20), "systematic", swiss$POPTOT^0.5)
  s <- getdata(swiss, drawn)
  s$status <- rbinom(nrow(s), 1, 0.8)
  s$large <- as.numeric(s$POPTOT > 2000)
  s <- rhg_strata(s, "large")
  r <- s[s$status == 1, ]
  pik <- r$Prob * r$prob_resp
  X <- cbind(1, r$POPTOT / mean(swiss$POPTOT), r$HApoly / mean(swiss$HApoly))
  g <- calib(X, 1 / pik, rep(nrow(swiss), 3), method = "linear")
  list(units = r$ID_unit, total = HTestimator(r$Pop65P * g, pik), variance = varest(r$Pop65P, X, pik, g / pik))
}

multistage <- function() {
  belgian <- dataset("belgianmunicipalities")
  m <- mstage(belgian, list("cluster", "cluster", ""), list("Province", "Arrondiss"),
    list(5, rep(2, 5), rep(1, 10)), list("srswor", "srswor", "srswor"))
  s <- getdata(belgian, m)[[3]]
  list(units = s$ID_unit, total = ratioest(s$TaxableIncome, s$Tot04, sum(belgian$Tot04), s$Prob),
    mean = Hajekestimator(s$averageincome, s$Prob, type = "mean"))
}

balanced <- function() {
  MU284 <- dataset("MU284")
  pik <- inclusionprobabilities(MU284$P75, 50)
  X <- cbind(pik, MU284$CS82, MU284$SS82, MU284$ME84 / 1000)
  s <- samplecube(X, pik, comment = FALSE) > 0.5
  g <- calib(X[s, ], 1 / pik[s], colSums(X), method = "linear")
  list(units = which(s), total = HTestimator(MU284$RMT85[s] * g, pik[s]),
    variance = varest(MU284$RMT85[s], X[s, ], pik[s], g / pik[s]))
}
