# The answers of stratallo and stratification, which are stored in peers.json.
optimum <- function(n, A, least, most) stratallo::opt(n, A, least, most)
cheapest <- function(variance, N, S, cost) stratallo::optcost(variance, N * S, sum(N * S^2), N - 1, cost)
lavallee_hidiroglou <- function(x, count, cv) {
  found <- suppressWarnings(stratification::strata.LH(x, CV = cv, Ls = count, takeall = 1))
  c(found$n, found$bh)
}
