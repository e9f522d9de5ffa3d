# R's values as the tagged lists that values.py describes, and the versions that a record keeps.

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
    integer64 = from_hexadecimal(values, value[["names"]]),
    Date = structure(values, class = "Date", names = value[["names"]]),
    POSIXct = structure(values, class = c("POSIXct", "POSIXt"), tzone = value[["zone"]], names = value[["names"]]),
    structure(values, dim = value[["dim"]], dimnames = if (length(value[["dimnames"]])) lapply(value[["dimnames"]], build), names = value[["names"]])
  )
}

from_hexadecimal <- function(texts, names) {
  if (!requireNamespace("bit64", quietly = TRUE)) {
    stop("whole numbers above 2^53 need R's package bit64: install it, or pass them as text")
  }
  starts <- seq(1, 15, 2)
  bytes <- as.raw(strtoi(substring(rep(texts, each = 8), starts, starts + 1), 16))
  structure(readBin(bytes, "double", length(texts), endian = "big"), class = "integer64", names = names)
}

as_hexadecimal <- function(value) {
  bytes <- as.character(writeBin(as.vector(unclass(value)), raw(), endian = "big"))
  do.call(paste0, unname(split(bytes, rep(1:8, length(value)))))
}

# What becomes of a value that is no data. A whole script has many, and replaces this.
describe_other <- function(kind) stop("a value of type '", kind, "' cannot be passed to Python")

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
  if (is.data.frame(value)) return(describe_frame(value))
  if (is.list(value)) {
    labels <- names(value)
    named <- length(labels) && all(nzchar(labels)) && !anyDuplicated(labels)
    return(c(
      list(type = "list"), if (named) list(names = enc2utf8(labels)),
      list(items = lapply(seq_along(unclass(value)), function(k) describe(.subset2(value, k)))),
      describe_attributes(value, if (named) "names")
    ))
  }
  if (!typeof(value) %in% c("logical", "integer", "double", "character")) return(describe_other(typeof(value)))
  c(describe_values(value), describe_labels(value), describe_attributes(value, c("names", "dim", "dimnames", "levels", "tzone")))
}

# A matrix or a frame within a frame becomes a column for each of its own, named as R prints them.
flat_columns <- function(frame) {
  columns <- lapply(seq_along(frame), function(k) {
    column <- .subset2(frame, k)
    if (inherits(column, "POSIXlt")) column <- as.POSIXct(column)
    if (length(dim(column)) < 2) return(stats::setNames(list(column), names(frame)[k]))
    inner <- flat_columns(as.data.frame(unclass(column), stringsAsFactors = FALSE))
    stats::setNames(inner, if (length(inner) == 1) names(frame)[k] else paste(names(frame)[k], names(inner), sep = "."))
  })
  as.list(do.call(c, columns))
}

describe_frame <- function(value) {
  columns <- flat_columns(value)
  is_plain <- vapply(columns, function(column) typeof(column) %in% c("logical", "integer", "double", "character"), NA)
  others <- c(describe_attributes(value, c("names", "row.names", ".internal.selfref"))$attributes, sprintf("column %s", names(columns)[!is_plain]))
  if (!all(is_plain)) describe_other("list")  # an error, unless this is a whole script
  c(
    list(type = "data.frame", names = enc2utf8(as.character(names(columns)[is_plain])), items = unname(lapply(columns[is_plain], describe))),
    if (!identical(attr(value, "row.names"), seq_len(nrow(value)))) list(row_names = enc2utf8(rownames(value))),
    if (length(others)) list(attributes = enc2utf8(others))
  )
}

describe_values <- function(value) {
  if (is.factor(value)) {
    return(list(type = "factor", levels = enc2utf8(levels(value)), ordered = is.ordered(value), values = as.integer(value)))
  }
  if (inherits(value, "integer64")) return(list(type = "integer64", values = as_hexadecimal(value)))
  if (inherits(value, "Date")) return(list(type = "Date", values = as.double(value)))
  if (inherits(value, "POSIXct")) {
    return(list(type = "POSIXct", zone = c(attr(value, "tzone"), "")[1], values = as.double(value)))
  }
  values <- `attributes<-`(value, NULL)
  list(type = typeof(value), values = if (is.character(values)) enc2utf8(values) else values)
}

describe_labels <- function(value) {
  if (length(dim(value)) < 2) return(if (!is.null(names(value))) list(names = enc2utf8(names(value))))
  labels <- unname(lapply(dimnames(value), function(names) describe(unname(names))))
  c(list(dim = dim(value)), if (length(labels)) list(dimnames = labels))
}

# An estimate of the survey package keeps its variance in an attribute. Others are only named.
describe_attributes <- function(value, described) {
  variance <- attr(value, "var", exact = TRUE)
  has_variance <- is.numeric(variance) && is.numeric(value) && NROW(variance) == length(value)
  others <- setdiff(names(attributes(value)), c(described, "class", if (has_variance) c("var", "statistic")))
  c(
    if (has_variance) list(variance = as.double(if (is.matrix(variance)) diag(variance) else variance)),
    if (length(others)) list(attributes = enc2utf8(others))
  )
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
