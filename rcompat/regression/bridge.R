# R's side of the bridge. It is sourced after values.R, into the same environment.

# What the current action has done: the files that it sourced, and the last seed that it set.
seen <- new.env()
note_file <- function(file) {
  if (is.character(file) && !is.null(seen$files)) {
    seen$files <- c(seen$files, normalizePath(file, mustWork = FALSE))
  }
}
note_seed <- function(seed) seen$seed <- if (is.numeric(seed)) as.integer(seed[1])
invisible(utils::capture.output(suppressMessages({
  for (loader in c("source", "sys.source")) {
    trace(loader, bquote(if (!missing(file)) .(note_file)(file)), print = FALSE, where = baseenv())
  }
  trace("set.seed", bquote(.(note_seed)(seed)), print = FALSE, where = baseenv())
})))

DEFAULT_KINDS <- c("Mersenne-Twister", "Inversion", "Rejection")
use_kinds <- function(kinds) {
  if (!identical(RNGkind(), kinds)) suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
}

# A script's helpers land in R's global environment. They must not serve the next script.
globals <- function() setdiff(ls(globalenv(), all.names = TRUE), ".Random.seed")
forget_scripts <- function() {
  rm(list = intersect(seen$left, globals()), envir = globalenv())
  seen$left <- NULL
}
leaving_globals <- function(value) {
  before <- globals()
  on.exit(seen$left <- union(seen$left, setdiff(globals(), before)))
  value
}

load_script <- function(path) {
  forget_scripts()
  use_kinds(DEFAULT_KINDS)
  on.exit(use_kinds(DEFAULT_KINDS))
  scope <- new.env(parent = globalenv())
  leaving_globals(source(path, local = scope, chdir = TRUE, encoding = "UTF-8"))
  script <- list(scope = scope, path = path, files = unique(seen$files), checked = new.env())
  list(script = script, kinds = RNGkind())
}

# Whether the script or a helper defines the function, or names the package that it comes from.
is_from_script <- function(name, script) {
  if (exists(name, script$scope, mode = "function", inherits = FALSE)) return(TRUE)
  home <- utils::find(name, mode = "function")[1]
  if (is.na(home) || home == "package:base" || sub("package:", "", home) %in% getOption("defaultPackages")) return(FALSE)
  # A helper may have replaced a global of the user's, which then does not count as left by it.
  wanted <- if (home == ".GlobalEnv") name else sub("package:", "", home)
  files <- Filter(file.exists, script$files)
  tokens <- unlist(lapply(files, function(file) utils::getParseData(parse(file, keep.source = TRUE, encoding = "UTF-8"))$text))
  home == ".GlobalEnv" && name %in% seen$left || wanted %in% gsub("[\"'`]", "", tokens)
}

find_function <- function(name, script) {
  parts <- strsplit(name, "::", fixed = TRUE)[[1]]
  if (length(parts) == 2) return(getExportedValue(parts[1], parts[2]))
  if (is.null(script)) return(get(name, globalenv(), mode = "function"))
  if (!name %in% script$checked$names && !is_from_script(name, script)) {
    stop(script$path, " does not define the function '", name, "': for that of a package, write package::", name)
  }
  script$checked$names <- union(script$checked$names, name)
  get(name, script$scope, mode = "function")
}

run <- function(name, script, arguments, seed, kinds) {
  if (is.null(script)) forget_scripts()
  target <- find_function(name, script)
  arguments <- build(arguments)
  if (!is.null(seed)) suppressWarnings(set.seed(seed, kinds[1], kinds[2], kinds[3]))
  seen$seed <- NULL
  sink(nullfile())
  on.exit(sink())
  # The call names its arguments, so that R never deparses a large value for a message.
  holder <- new.env(parent = globalenv())
  symbols <- lapply(seq_along(arguments), function(k) {
    assign(paste0("argument", k), arguments[[k]], holder)
    # Model functions look for their other arguments from the formula's environment.
    if (inherits(arguments[[k]], "formula")) `parent.env<-`(environment(arguments[[k]]), holder)
    as.name(paste0("argument", k))
  })
  names(symbols) <- names(arguments)
  assign("target", target, holder)
  called <- function() do.call("target", symbols, envir = holder)
  value <- if (is.null(script)) called() else leaving_globals(called())
  describe(list(value = value, next_uniform = stats::runif(1), own_seed = seen$seed))
}

attempt <- function(action, ...) {
  warnings <- character()
  seen$files <- character()
  on.exit(seen$files <- NULL)
  keep <- function(warning) {
    warnings <<- unique(c(warnings, enc2utf8(conditionMessage(warning))))
    tryInvokeRestart("muffleWarning")
  }
  outcome <- tryCatch(
    list(result = withCallingHandlers(get(action)(...), warning = keep)),
    error = function(e) list(error = enc2utf8(conditionMessage(e)))
  )
  c(outcome, list(warnings = warnings, files = unique(seen$files)))
}

attempt
