# Runs the examples and vignettes of the installed package, and records each call to it.
source("oracle.R", local = TRUE)
oracle <- environment()
MOST_FROM_ONE_LINE <- 10
pages <- tools::Rd_db("sampling")

documents <- function() {
  vignettes <- list.files(system.file("doc", package = "sampling"), "[.]R$")
  c(sub("[.]Rd$", "", basename(names(pages))), vignettes)
}

code_of <- function(document) {
  if (endsWith(document, ".R")) return(parse(system.file("doc", document, package = "sampling")))
  file <- tempfile()
  tools::Rd2ex(pages[[match(paste0(document, ".Rd"), basename(names(pages)))]], file, commentDontrun = FALSE)
  if (file.exists(file)) parse(file, encoding = "UTF-8") else expression()
}

# A formula with the values that its variables have now.
frozen <- function(value) {
  if (!inherits(value, "formula")) return(value)
  found <- mget(all.vars(value), environment(value), inherits = TRUE, ifnotfound = list(NULL))
  `environment<-`(value, list2env(Filter(function(x) !is.null(x) && !is.function(x), found), parent = emptyenv()))
}

captured_calls <- function(document) {
  calls <- list()
  lines <- character()
  recorder <- function(name) {
    real <- get(name, oracle)
    function(...) {
      line <- paste(deparse(sys.call()), collapse = "")
      arguments <- as.list(match.call(getExportedValue("sampling", name), as.call(c(quote(f), list(...)))))[-1]
      before <- .Random.seed
      result <- do.call(real, arguments)
      if (sum(lines == line) < MOST_FROM_ONE_LINE) {
        lines <<- c(lines, line)
        calls[[length(calls) + 1]] <<- list(
          name = name, line = line, arguments = lapply(arguments, frozen), before = before, result = result, after = .Random.seed
        )
      }
      result
    }
  }
  scope <- list2env(sapply(names(formals_of()), recorder), parent = globalenv())
  attached <- search()
  grDevices::pdf(NULL)
  on.exit({
    grDevices::graphics.off()
    for (name in setdiff(search(), attached)) while (name %in% search()) detach(name, character.only = TRUE)
  })
  suppressMessages(for (statement in code_of(document)) eval(statement, scope))
  calls
}
