# R's sampling package as the oracle. Whichever version is installed, it behaves like the one chosen.
suppressMessages(library(sampling))

dataset <- function(name) get(utils::data(list = name, package = "sampling", envir = environment()))

use_version <- function(version) {
  installed <- getOption("installed_writesample", sampling::writesample)
  options(installed_writesample = installed)
  differs <- (utils::packageVersion("sampling") >= "2.11") != (version == "2.11")
  reversed <- function(n, N) {
    samples <- rbind(installed(n, N))
    samples[rev(seq_len(nrow(samples))), , drop = FALSE]
  }
  # The installed function may call itself, and must then meet its own order.
  if (differs) environment(installed) <- list2env(list(writesample = installed), parent = asNamespace("sampling"))
  utils::assignInNamespace("writesample", if (differs) reversed else installed, "sampling")
  invisible(NULL)
}

writesample <- function(n, N) get("writesample", asNamespace("sampling"))(n, N)

# Before 2.11 UPopips draws from a wrong design, so the definition of order sampling stands in.
UPopips <- function(lambda, type = "pareto", eps = 1e-6) {
  if (utils::packageVersion("sampling") >= "2.11") return(as.numeric(sampling::UPopips(lambda, type, eps) > 1 - eps))
  open <- which(lambda > eps & lambda < 1 - eps)
  inverse <- switch(type, pareto = function(p) p / (1 - p), uniform = identity, exponential = function(p) -log(1 - p))
  ranks <- rank(inverse(runif(length(open))) / inverse(lambda[open]))
  replace(round(lambda), open, ranks <= round(sum(lambda[open])))
}

# The result holds its own call, which is code and cannot be passed as data.
regest <- function(...) {
  result <- unclass(do.call(sampling::regest, list(...)))
  result$call <- NULL
  result$formula <- paste(deparse(result$formula), collapse = " ")
  result
}

formals_of <- function() {
  names <- Filter(function(name) is.function(get(name, "package:sampling")), ls("package:sampling"))
  sapply(sort(names), simplify = FALSE, function(name) {
    lapply(formals(getExportedValue("sampling", name)), function(value) paste(deparse(value), collapse = ""))
  })
}
