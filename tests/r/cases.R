# The calls on which pysampling is compared with R: by function, by name, a list of arguments.
# A name that ends in "(slow)" runs on fewer seeds.
source("oracle.R", local = TRUE)
MU284 <- dataset("MU284")
belgian <- dataset("belgianmunicipalities")
swiss <- dataset("swissmunicipalities")
rec99 <- dataset("rec99")
set.seed(1, "Mersenne-Twister", "Inversion", "Rejection")

each <- function(values, name, ...) lapply(values, function(value) c(setNames(list(value), name), list(...)))
varied <- function(base, ...) lapply(list(...), function(changes) replace(base, names(changes), changes))
cases <- list()

# Selection

book <- c(.07, .17, .41, .61, .83, .91)
real <- list(
  MU284 = inclusionprobabilities(MU284$P75, 50),
  belgian = inclusionprobabilities(belgian$Tot04, 40),
  rec99 = inclusionprobabilities(rec99$LOG, 25),
  "swiss (slow)" = inclusionprobabilities(swiss$POPTOT, 30)
)
edges <- list(
  book = book, ties = rep(c(.25, .5), each = 4), "n = 1" = c(.1, .2, .3, .4),
  "n = N - 1" = c(.9, .8, .7, .6), "N = 2" = c(.3, .7), certain = c(1, .5, .5, 1, .3, .7, .4, .6),
  null = c(0, .5, .45, 0, .3, .75, .4, .6)
)
vectors <- c(real, edges)
any_sum <- list("sum not whole" = c(.2, .5, .9, .35, .6))
with_eps <- list(eps = list(pik = c(.4, 2e-4, .6, .3, 1 - 2e-4, .7), eps = 1e-3))
for (name in c("UPbrewer", "UPmidzuno", "UPtille", "UPpivotal", "UPrandompivotal")) {
  cases[[name]] <- c(each(vectors, "pik"), with_eps)
}
for (name in c("UPsystematic", "UPrandomsystematic")) cases[[name]] <- c(each(c(vectors, any_sum), "pik"), with_eps)
# A remainder below eps arises along the way.
cases$UPpivotal$"small remainder" <- list(pik = c(.6, .4 + 5e-7, .3, .45, .5, .75 - 5e-7))
cases$UPmaxentropy <- each(vectors, "pik")
cases$UPminimalsupport <- each(vectors, "pik")
cases$UPpoisson <- each(c(vectors, any_sum), "pik")
cases$UPmultinomial <- each(c(vectors, list("large counts" = c(45.5, 2.5, 152))), "pik")
cases$UPsampford <- c(
  each(edges, "pik"), with_eps,
  each(list(
    MU284 = inclusionprobabilities(MU284$P75, 6), belgian = inclusionprobabilities(belgian$Tot04, 10),
    rec99 = inclusionprobabilities(rec99$LOG, 10), swiss = inclusionprobabilities(swiss$POPTOT, 7)
  ), "pik", max_iter = 2000)
)
cases$UPopips <- c(each(vectors, "lambda"), varied(list(lambda = real$MU284),
  uniform = list(type = "uniform"), exponential = list(type = "exponential"),
  eps = list(lambda = with_eps$eps$pik, type = "pareto", eps = 1e-3)
))
sizes <- list(
  MU284 = list(n = 50, N = 284), belgian = list(n = 200, N = 589), rec99 = list(n = 40, N = 554),
  swiss = list(n = 300, N = 2896), "n = 1" = list(n = 1, N = 7), "n = N - 1" = list(n = 6, N = 7),
  "N = 2" = list(n = 1, N = 2), census = list(n = 5, N = 5)
)
cases$srswor <- cases$srswor1 <- c(sizes, list(empty = list(n = 0, N = 4)))
cases$srswr <- c(sizes, list("n above N" = list(n = 500, N = 4)))
cases$inclusionprobabilities <- list(
  MU284 = list(a = MU284$P75, n = 120), belgian = list(a = belgian$Tot04, n = 200),
  rec99 = list(a = rec99$surf_m2, n = 500), swiss = list(a = swiss$POPTOT, n = 1000),
  "zero and negative" = list(a = c(3, 0, -2, 40, 5), n = 2), "n not whole" = list(a = 1:5, n = 2.5)
)
cases$inclusionprobastrata <- list(
  MU284 = list(strata = MU284$REG, nh = c(4, 10, 8, 4, 6, 4, 6, 7)), unsorted = list(strata = c(3, 1, 2, 1, 3, 3), nh = c(1, 1, 2))
)
cases$writesample <- list(small = list(n = 2, N = 5), "n = 1" = list(n = 1, N = 4), larger = list(n = 4, N = 9), census = list(n = 3, N = 3))
texts <- c("b", "É", "10", "a", "_x", "B", "9", "e", "A", "b")
labels <- list(numbers = c(7, -2, 7, 30, 2.5), text = texts, factor = factor(c("x", "z", "y", "x"), c("z", "x", "y")))
cases$cleanstrata <- cases$disjunctive <- each(labels, "strata")

small <- c(edges[c("book", "ties", "n = N - 1")], list(MU284 = inclusionprobabilities(MU284$P85[1:15], 3)))
cases$UPmaxentropypi2 <- each(c(small, edges[c("certain", "null")]), "pik")
cases$UPsampfordpi2 <- each(small, "pik")
cases$UPmidzunopi2 <- each(small, "pik")
cases$UPtillepi2 <- c(each(c(small, edges["null"]), "pik"), list(eps = list(pik = book, eps = 1e-3)))
cases$UPsystematicpi2 <- each(c(small, edges[c("certain", "null")]), "pik")
cases$UPMEpiktildefrompik <- c(each(c(small, edges["null"]), "pik"), list(eps = list(pik = book, eps = 1e-12)))
odds <- lapply(c(small, edges["null"]), function(pik) with(list(p = UPMEpiktildefrompik(pik, 1e-13)), p / (1 - p)))
cases$UPMEqfromw <- lapply(odds, function(w) list(w = w, n = 3))
cases$UPMEpikfromq <- cases$UPMEsfromq <- each(lapply(odds, UPMEqfromw, 3), "q")
cases$UPMEpik2frompikw <- Map(function(pik, w) list(pik = pik, w = w), small, odds[names(small)])

# The cube

balancing <- function(pik, columns) list(X = unname(cbind(pik, as.matrix(columns))), pik = pik, comment = FALSE)
mu <- balancing(real$MU284, MU284[c("CS82", "SS82", "ME84")])
cubes <- c(
  list(
    MU284 = mu, belgian = balancing(real$belgian, belgian[c("Men03", "TaxableIncome", "medianincome")]),
    rec99 = balancing(real$rec99, rec99[c("POPSDC99", "surf_m2")]),
    "swiss (slow)" = balancing(inclusionprobabilities(swiss$POPTOT, 200), swiss[c("HApoly", "Surfacesbois", "Airbat", "Pop020", "Pop65P")]),
    "certain and null" = balancing(c(edges$null, edges$certain), rexp(16)), "n = 1" = balancing(edges$"n = 1", rexp(4)),
    "n = N - 1" = balancing(edges$"n = N - 1", rexp(4)), ties = balancing(edges$ties, rexp(8)),
    "N = 2" = balancing(edges$"N = 2", c(1, 5)),
    "random size" = list(X = cbind(rexp(12), rexp(12)), pik = runif(12), comment = FALSE)
  ),
  varied(mu, "frame order" = list(order = 2), "decreasing order" = list(order = 3, comment = TRUE))
)
cases$fastflightcube <- cubes
cases$samplecube <- c(cubes, varied(mu, suppression = list(method = 2), "suppression in order" = list(method = 2, order = 3)))
cases$landingcube <- lapply(cubes[c("MU284", "belgian", "rec99", "swiss (slow)", "random size", "ties", "decreasing order")], function(case) {
  c(case[c("X", "pik", "comment")], list(pikstar = fastflightcube(case$X, case$pik, 1, FALSE)))
})
clustered <- list(X = unname(as.matrix(MU284[c("P75", "CS82", "ME84")])), m = 12, cluster = MU284$CL, comment = FALSE)
cases$balancedcluster <- varied(clustered,
  MU284 = list(comment = TRUE), equal = list(selection = 2), suppression = list(method = 2),
  belgian = list(X = cbind(belgian$Tot04, belgian$Totaltaxation), m = 8, cluster = belgian$Arrondiss),
  rec99 = list(X = cbind(rec99$LOG, rec99$surf_m2), m = 5, cluster = rec99$BVQ_N),
  swiss = list(X = cbind(swiss$POPTOT, swiss$HApoly), m = 6, cluster = swiss$CT)
)
# With several strata R's blocks lose rank, and R no longer agrees with itself.
one_stratum <- function(case) list(X = case$X[, -1, drop = FALSE], strata = rep(3, length(case$pik)), pik = case$pik, comment = FALSE)
cases$balancedstratification <- c(
  lapply(cubes[c("MU284", "belgian", "rec99", "swiss (slow)", "ties")], one_stratum),
  varied(one_stratum(mu), suppression = list(method = 2, comment = TRUE))
)
two_stage <- list(X = cbind(rexp(60), rexp(60)), selection = 1, m = 1, n = 5, PU = rep(1:5, c(10, 14, 11, 13, 12)), comment = FALSE)
cases$balancedtwostage <- varied(two_stage,
  proportional = list(comment = TRUE), "same fraction" = list(selection = 2), equal = list(method = 2),
  "equal, same fraction" = list(selection = 2, method = 2, PU = rep(1:5, 12)),
  MU284 = list(X = cbind(MU284$REV84, MU284$ME84), PU = MU284$REG, n = 8)
)

# Frames

frames <- list(
  MU284 = MU284[c("REG", "CL", "P75")], belgian = belgian[c("Province", "Arrondiss", "Tot04")],
  rec99 = rec99[c("STRATLOG", "BVQ_N", "LOG")], swiss = swiss[c("REG", "CT", "POPTOT")]
)
towns <- data.frame(
  region = rep(c("south", "north", "East"), c(14, 12, 10)), town = rep(c(texts[1:9], "ab", "Zz", "z"), each = 3),
  kind = factor(rep(c("u", "r"), 18), c("u", "x", "r")), income = round(rexp(36) * 100, 1) + 1
)[sample(36), ]
towns$district <- factor(towns$town, sample(unique(towns$town)))
methods <- c("srswor", "srswr", "poisson", "systematic")
by_method <- function(base, label) setNames(each(methods, "method"), paste(label, methods)) |> lapply(c, base)
cases$strata <- c(
  Map(function(data, method) {
    list(data = data, stratanames = names(data)[1], size = seq_along(unique(data[[1]])) + 3, method = method, pik = data[[3]])
  }, frames, methods),
  by_method(list(data = towns, stratanames = c("region", "kind"), size = c(3, 2, 3, 2, 3, 3), pik = towns$income), "two columns"),
  by_method(list(data = towns, size = 9, pik = towns$income), "no names"),
  list("no method" = list(data = towns, stratanames = "region", size = c(1, 9, 2), description = TRUE))
)
cases$cluster <- c(
  Map(function(data, method) {
    list(data = data, clustername = names(data)[2], size = 6, method = method, pik = as.vector(table(factor(data[[2]]))))
  }, frames, methods),
  by_method(list(data = towns, clustername = "town", size = 3, pik = 1:12), "text"),
  by_method(list(data = towns, clustername = "district", size = 3, pik = 1:12), "factor"),
  by_method(list(data = towns, size = 9, pik = towns$income), "no name"),
  list("often empty" = list(data = towns, clustername = "region", size = .5, method = "poisson", pik = 1:3)),
  list("no method" = list(data = towns, clustername = "region", size = 1, description = TRUE))
)
sorted <- swiss[order(swiss$REG, swiss$CT), c("REG", "CT", "COM", "POPTOT")]
sorted <- sorted[unlist(lapply(split(seq_len(nrow(sorted)), list(sorted$CT, sorted$REG), drop = TRUE), head, 12)), ]
cantons <- unname(lapply(split(sorted$CT, sorted$REG), function(ct) seq_along(unique(ct))))
staged <- function(stage, varnames, size, method, ...) {
  list(data = sorted, stage = as.list(stage), varnames = as.list(varnames), size = size, method = as.list(method), ...)
}
twice <- c("cluster", "cluster")
cases$mstage <- list(
  "cluster, cluster" = staged(twice, c("REG", "CT"), list(4, rep(1, 4)), c("srswor", "srswor"), description = TRUE),
  "cluster, cluster with replacement" = staged(twice, c("CT", "COM"), list(4, rep(3, 4)), c("srswr", "srswr")),
  "cluster, cluster by size" = staged(twice, c("REG", "CT"), list(4, rep(1, 4)), c("systematic", "systematic"), pik = list(1:7, cantons)),
  "cluster, cluster by Poisson" = staged(twice, c("REG", "COM"), list(6, rep(8, 7)), c("poisson", "srswor"), pik = list(1:7)),
  "cluster, rows" = staged(c("cluster", ""), "CT", list(5, c(2, 1, 3, 2, 1)), c("srswor", "srswor")),
  "cluster, rows with replacement" = staged(c("cluster", ""), "CT", list(3, c(4, 4, 4)), c("srswor", "srswr")),
  "cluster, rows by size" = staged(c("cluster", ""), "CT", list(3, c(2, 2, 2)), c("srswor", "systematic"), pik = list(1, sorted$POPTOT)),
  "cluster, rows by Poisson" = staged(c("cluster", ""), "REG", list(3, c(9, 9, 9)), c("srswor", "poisson"), pik = list(1, sorted$POPTOT)),
  "cluster, rows with sizes missing" = staged(c("cluster", ""), "CT", list(4, c(2, 2)), c("srswor", "srswor")),
  "cluster, stratified" = staged(c("cluster", "stratified"), c("CT", "COM"), list(3, c(2, 3, 2)), c("srswor", "srswor")),
  "stratified, cluster" = staged(c("stratified", "cluster"), c("REG", "CT"), list(as.vector(table(sorted$REG)), rep(1, 7)), c("", "srswor")),
  "stratified sample, cluster" = staged(c("stratified", "cluster"), c("REG", "COM"), list(rep(8, 7), rep(2, 7)), c("systematic", "srswr"), pik = list(sorted$POPTOT)),
  "stratified with replacement, cluster" = staged(c("stratified", "cluster"), c("REG", "CT"), list(rep(8, 7), rep(1, 7)), c("srswr", "srswor")),
  "stratified, cluster, cluster" = staged(c("stratified", twice), c("REG", "CT", "COM"), list(as.vector(table(sorted$REG)), rep(1, 7), rep(2, 7)), c("", "srswor", "srswor")),
  "stratified, cluster, rows" = staged(c("stratified", "cluster", ""), c("REG", "CT"), list(as.vector(table(sorted$REG)), rep(1, 7), rep(2, 7)), c("", "srswor", "srswor")),
  "cluster, cluster, rows" = staged(c(twice, ""), c("REG", "CT"), list(3, rep(1, 3), rep(2, 3)), rep("srswor", 3)),
  "cluster thrice" = staged(c(twice, "cluster"), c("REG", "CT", "COM"), list(3, rep(1, 3), rep(2, 3)), rep("srswor", 3)),
  "factor, rows" = list(data = towns, stage = list("cluster", ""), varnames = list("district"), size = list(3, 1:3), method = list("srswor", "srswor")),
  "unnamed kind" = staged(c("", ""), "CT", list(3, rep(2, 3)), c("srswor", "srswor")),
  "no method" = list(data = sorted, stage = as.list(twice), varnames = list("REG", "CT"), size = list(3, rep(2, 3))),
  "rows thrice" = list(data = towns, size = list(20, 12, 3), method = list("srswor", "srswr", "srswor")),
  "rows by size" = list(data = towns, size = list(10, 6), method = list("systematic", "poisson"), pik = list(towns$income, 1:10))
)
cases$getdata <- each(list(
  indicators = srswor(5, 36), counts = srswr(30, 36), strata = strata(towns, "region", c(2, 2, 2), "srswr"),
  cluster = cluster(towns, "town", 3, "srswr"),
  mstage = mstage(towns, list("cluster", ""), list("town"), list(2, c(1, 2)), list("srswor", "srswor"))
), "m", data = towns)

# Estimation

population <- MU284[MU284$RMT85 <= 3000, ]
population_pik <- inclusionprobabilities(population$P85, 30)
chosen <- sample(which(UPtille(population_pik) == 1))
pik <- population_pik[chosen]
pikl <- UPmaxentropypi2(population_pik)[chosen, chosen]
y <- population$RMT85[chosen]
x <- population$CS82[chosen]
z <- population$SS82[chosen]
stratum <- c(2, 3, 1)[1 + (population$REG[chosen] > 3) + (population$REG[chosen] > 5)]
X <- unname(cbind(1, x, z))
total <- c(281, sum(population$CS82), sum(population$SS82))
q <- runif(30, .5, 2)
sample_y <- list(y = y, pik = pik)
cases$HTestimator <- list(MU284 = sample_y, "one unit" = list(y = 3, pik = .2))
cases$HTstrata <- varied(c(sample_y, list(strata = stratum)), plain = list(), described = list(description = TRUE))
cases$Hajekestimator <- varied(sample_y, default = list(), mean = list(type = "mean"), total = list(type = "total", N = 281), "total without N" = list(type = "total"))
cases$Hajekstrata <- varied(c(sample_y, list(strata = stratum, N = c(100, 60, 121))), mean = list(type = "mean"), total = list(type = "total", description = TRUE))
cases$ratioest <- list(MU284 = c(sample_y, list(x = x, Tx = total[2])))
cases$ratioest_strata <- varied(c(sample_y, list(x = x, TX_strata = c(700, 1100, 650), strata = stratum)),
  numbers = list(), factor = list(strata = factor(letters[stratum]), description = TRUE)
)
regression <- list(formula = y ~ x + z - 1, Tx = total[2:3], weights = 1 / pik, pikl = pikl, n = 30)
cases$regest <- varied(regression,
  plain = list(), sigma = list(sigma = sqrt(x), weights = q / pik, n = 25), intercept = list(formula = x ~ y, Tx = sum(population$RMT85), sigma = q),
  "one column" = list(formula = y ~ x - 1, Tx = total[2]), transformed = list(formula = y ~ I(x^2) + log(z) - 1, Tx = c(3e4, 850))
)
cases$regest_strata <- varied(list(formula = y ~ x - 1, weights = 1 / pik, Tx_strata = c(700, 1100, 650), strata = stratum, pikl = pikl),
  plain = list(), sigma = list(sigma = sqrt(x), description = TRUE), intercept = list(formula = y ~ x)
)
cases$poststrata <- each(list(one = "region", two = c("kind", "region")), "postnames", data = towns)
post <- c(sample_y, list(data = data.frame(y, poststratum = stratum), NG = c(100, 60, 121)))
cases$postest <- varied(post,
  plain = list(), stratified = list(data = data.frame(y, Stratum = stratum, poststratum = stratum), NG = diag(post$NG), description = TRUE)
)
cases$varHT <- varied(list(y = y, pikl = pikl), default = list(), "Sen-Yates-Grundy" = list(method = 2))
cases$vartaylor_ratio <- list(MU284 = list(Ys = y, Xs = x, pikls = pikl))
g <- calib(X, 1 / pik, total, q, "linear")
cases$varest <- varied(list(Ys = y, pik = pik), plain = list(), calibrated = list(Xs = X, w = g / pik), "certain unit" = list(pik = replace(pik, 1, 1)))
near <- drop(crossprod(X, runif(30, .7, 1.4) / pik))
calibration <- function(base) {
  varied(base,
    linear = list(method = "linear"), raking = list(method = "raking"), truncated = list(method = "truncated", bounds = c(0, 10)), logit = list(method = "logit", bounds = c(0, 10)),
    "linear with q" = list(method = "linear", q = q, description = TRUE), "raking with q" = list(method = "raking", q = q, max_iter = 50),
    "truncated, binding" = list(method = "truncated", q = q, bounds = c(.8, 1.27)), "logit, narrow" = list(method = "logit", q = q, bounds = c(.8, 1.3))
  )
}
cases$calib <- calibration(list(Xs = X, d = 1 / pik, total = near))
instruments <- list(Xs = X, Zs = X + cbind(0, matrix(runif(60), 30)), d = 1 / pik, total = near)
cases$gencalib <- c(calibration(instruments), varied(instruments, centred = list(method = "logit", bounds = c(.5, 3), C = 1.4)))
cases$checkcalibration <- varied(list(Xs = X, d = 1 / pik, total = total, g = g),
  met = list(), missed = list(total = total + 1), "zero total" = list(total = c(0, total[-1])), EPS = list(total = total + 1, EPS = .01)
)
cases$calibev <- varied(list(Ys = y, Xs = X, total = total, pikl = pikl, d = 1 / pik, g = g),
  plain = list(), q = list(q = q), with = list(with = TRUE), EPS = list(total = total + 1, EPS = .01)
)
answers <- cbind(towns, ID_unit = sample(99, 36), Stratum = sample(3, 36, TRUE), status = rbinom(36, 1, .7))
selections <- list(one = "region", two = c("kind", "region"))
cases$rhg <- each(selections, "selection", X = answers)
cases$rhg_strata <- each(selections, "selection", X = answers[order(-answers$Stratum), ])
cases$rmodel <- with(answers, each(
  list(number = status ~ income, labels = status ~ region + log(income), interaction = status ~ income * factor(Stratum)),
  "formula", weights = runif(36, 1, 5), X = answers
))

cases_of <- function(name) cases[[name]]
