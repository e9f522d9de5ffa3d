# R's side of the bridge. Values arrive and leave as the tagged lists that values.py describes.

build <- function(value) {
  if (is.null(value)) return(NULL)
  items <- lapply(value[["items"]], build)
  if (length(items)) names(items) <- value[["names"]]
  values <- value[["values"]]
  switch(value[["type"]],
    list = items,
    data.frame = data.frame(items, check.names = FALSE, stringsAsFactors = FALSE),
    formula = stats::as.formula(value[["text"]], env = list2env(items, parent = globalenv())),
    factor = structure(values, levels = value[["levels"]], class = c(if (isTRUE(value[["ordered"]])) "ordered", "factor"), names = value[["names"]]),
    Date = structure(values, class = "Date", names = value[["names"]]),
    POSIXct = structure(values, class = c("POSIXct", "POSIXt"), tzone = value[["zone"]], names = value[["names"]]),
    structure(values, dim = value[["dim"]], dimnames = if (length(value[["dimnames"]])) lapply(value[["dimnames"]], build), names = value[["names"]])
  )
}

describe <- function(value) {
  if (is.null(value)) return(NULL)
  if (inherits(value, "formula")) {
    used <- Filter(function(name) exists(name, environment(value)), all.vars(value))
    variables <- mget(as.character(used), environment(value), inherits = TRUE)
    return(list(
      type = "formula", text = paste(deparse(value), collapse = " "),
      names = as.character(used), items = unname(lapply(variables, describe))
    ))
  }
  if (inherits(value, "POSIXlt")) value <- as.POSIXct(value)
  if (is.list(value)) {
    labels <- names(value)
    named <- length(labels) && (is.data.frame(value) || all(nzchar(labels)) && !anyDuplicated(labels))
    return(c(
      list(type = if (is.data.frame(value)) "data.frame" else "list"),
      if (named || is.data.frame(value)) list(names = enc2utf8(as.character(labels))),
      list(items = unname(lapply(value, describe)))
    ))
  }
  c(describe_values(value), describe_labels(value))
}

describe_values <- function(value) {
  if (is.factor(value)) {
    return(list(type = "factor", levels = enc2utf8(levels(value)), ordered = is.ordered(value), values = as.integer(value)))
  }
  if (inherits(value, "Date")) return(list(type = "Date", values = as.double(value)))
  if (inherits(value, "POSIXct")) {
    return(list(type = "POSIXct", zone = c(attr(value, "tzone"), "")[1], values = as.double(value)))
  }
  if (!typeof(value) %in% c("logical", "integer", "double", "character")) {
    stop("a value of type '", typeof(value), "' cannot be passed to Python")
  }
  values <- as.vector(value)
  list(type = typeof(value), values = if (is.character(values)) enc2utf8(values) else values)
}

describe_labels <- function(value) {
  if (length(dim(value)) < 2) return(if (!is.null(names(value))) list(names = enc2utf8(names(value))))
  labels <- unname(lapply(dimnames(value), function(names) describe(unname(names))))
  c(list(dim = dim(value)), if (length(labels)) list(dimnames = labels))
}

# The files that source() and sys.source() have read for the current action.
loaded <- new.env()
note_file <- function(file) {
  if (is.character(file) && !is.null(loaded$files)) {
    loaded$files <- c(loaded$files, normalizePath(file, mustWork = FALSE))
  }
}
for (loader in c("source", "sys.source")) {
  invisible(utils::capture.output(suppressMessages(
    trace(loader, bquote(if (!missing(file)) .(note_file)(file)), print = FALSE, where = baseenv())
  )))
}

load_script <- function(path) {
  scope <- new.env(parent = globalenv())
  source(path, local = scope, chdir = TRUE, encoding = "UTF-8")
  scope
}

find_function <- function(name, scope) {
  parts <- strsplit(name, "::", fixed = TRUE)[[1]]
  if (length(parts) == 2) getExportedValue(parts[1], parts[2]) else get(name, scope, mode = "function")
}

run <- function(name, scope, arguments, seed, sample_kind) {
  target <- find_function(name, if (is.null(scope)) globalenv() else scope)
  arguments <- build(arguments)
  if (!is.null(seed)) suppressWarnings(set.seed(seed, "Mersenne-Twister", "Inversion", sample_kind))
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
  value <- do.call("target", symbols, envir = holder)
  describe(list(value = value, next_uniform = stats::runif(1)))
}

# The significant bits in which sum() accumulates.
precision <- function() 1 + max(Filter(function(k) sum(c(1, 2^-k, -1)) > 0, 50:120))

versions <- function() {
  loaded <- sort(setdiff(loadedNamespaces(), rownames(utils::installed.packages(priority = "base"))))
  describe(c(
    list(R = as.character(getRversion()), platform = R.version$platform, precision = as.character(precision())),
    sapply(loaded, function(name) unname(getNamespaceVersion(name)), simplify = FALSE)
  ))
}

attempt <- function(action, ...) {
  warnings <- character()
  loaded$files <- character()
  on.exit(loaded$files <- NULL)
  keep <- function(warning) {
    warnings <<- unique(c(warnings, enc2utf8(conditionMessage(warning))))
    tryInvokeRestart("muffleWarning")
  }
  outcome <- tryCatch(
    list(result = withCallingHandlers(get(action)(...), warning = keep)),
    error = function(e) list(error = enc2utf8(conditionMessage(e)))
  )
  c(outcome, list(warnings = warnings, files = unique(loaded$files)))
}

attempt
