# Runs a user's script as Rscript would, and writes down its calls and, at the end, its variables.
# r_side.py reads the output. Arguments: values.R, the script, the output, and the settings.
local(envir = new.env(parent = baseenv()), {
  given <- commandArgs(trailingOnly = TRUE)
  script <- given[2]
  unfinished <- paste0(given[3], ".part")
  first_seed <- as.integer(given[4])
  most_calls <- as.integer(given[5])
  cells_left <- as.double(given[6])
  wanted <- given[-(1:6)]
  sys.source(given[1], environment())
  describe_other <- function(kind) list(type = "other", text = kind)

  # A nested list of vectors: its type, its length, and its content.
  put <- function(value, output) {
    kind <- match(typeof(value), c("NULL", "list", "logical", "integer", "double", "character"))
    writeBin(c(kind, length(value)), output)
    if (is.list(value)) {
      put(names(value), output)
      for (item in value) put(item, output)
    } else if (is.character(value)) {
      writeBin(c(is.na(value), sum(nchar(value[!is.na(value)], "bytes") + 1L)), output)
      writeBin(value[!is.na(value)], output, useBytes = TRUE)
    } else if (length(value)) {
      writeBin(as.vector(value), output)
    }
  }
  # No connection stays open, since the script may close them all. Its workers write nothing.
  plain_file <- file
  process <- Sys.getpid()
  write_down <- function(value) {
    if (Sys.getpid() != process) return()
    force(value)
    output <- plain_file(unfinished, "ab")
    on.exit(close(output))
    put(value, output)
  }
  described <- function(value) tryCatch(describe(value), error = function(e) describe_other(class(value)[1]))
  # A call's values are kept for as long as the budget lasts.
  kept <- function(value) {
    if (cells_left <= 0) return(describe_other("not kept"))
    cells_left <<- cells_left - if (is.list(value)) sum(lengths(unclass(value))) else length(value)
    described(value)
  }

  # The position and two words tell one state of the generator from another.
  stream <- function() as.double(globalenv()$.Random.seed)[c(2, 3, 626)]
  replace_in <- function(place, name, value) {
    unlockBinding(name, place)
    assign(name, value, place)
    lockBinding(name, place)
  }
  replace_function <- function(package, name, value) {
    replace_in(asNamespace(package), name, value)
    attached <- paste0("package:", package)
    if (attached %in% search()) replace_in(as.environment(attached), name, value)
  }

  # The innermost statement of the user's that is running.
  statement <- NULL
  place <- function() {
    found <- Find(Negate(is.null), lapply(rev(sys.calls()), attr, "srcref"))
    if (is.null(found)) found <- statement
    list(file = enc2utf8(basename(c(attr(found, "srcfile")$filename, "")[1])), line = found[[1]])
  }

  calls <- 0
  # Looking at a name can run code that R had put off. That must neither count nor move the stream.
  unseen <- function(code) {
    before <- list(calls = calls, seed = globalenv()$.Random.seed)
    calls <<- Inf
    code
    calls <<- before$calls
    if (!is.null(before$seed)) assign(".Random.seed", before$seed, globalenv())
  }
  # These make calls of their own, as the functions of sampling do.
  composite <- list(base::sample, base::jitter)
  watch <- function(package, name) {
    original <- get(name, asNamespace(package))
    replace_function(package, name, function(...) {
      caller <- parent.frame()
      if (identical(topenv(caller), sampling) || any(vapply(composite, identical, NA, sys.function(sys.parent())))) {
        return(original(...))
      }
      call <- as.list(match.call(original, sys.call(), envir = caller))[-1]
      calls <<- calls + 1
      is_watched <- calls <= most_calls
      # R evaluates an argument when it needs it, or never. That decides the order of random
      # numbers, so an argument is noted as it is evaluated. A name stays one, for missing().
      values <- list()
      note <- function(name, value) {
        values[name] <<- list(value)
        value
      }
      noted <- call
      for (k in which(vapply(call, is.call, NA) & is_watched)) noted[[k]] <- as.call(list(note, names(call)[k], call[[k]]))
      result <- withVisible(eval(as.call(c(original, noted)), caller))
      if (is_watched) {
        unseen(for (k in which(!vapply(call, is.call, NA))) try(note(names(call)[k], eval(call[[k]], caller)), silent = TRUE))
        write_down(c(
          list(name = name, stream = stream(), kinds = RNGkind()), place(),
          list(arguments = lapply(values, kept), result = kept(result$value))
        ))
      }
      if (result$visible) result$value else invisible(result$value)
    })
  }

  set.seed(first_seed)
  for (name in c("set.seed", "sample", "sample.int", "jitter")) watch("base", name)
  exported <- getNamespaceExports("stats")
  has_density <- startsWith(exported, "r") & sub("r", "d", exported) %in% exported
  for (name in exported[has_density]) watch("stats", name)
  sampling <- NULL
  watch_sampling <- function(...) {
    sampling <<- asNamespace("sampling")
    for (name in getNamespaceExports(sampling)) if (is.function(sampling[[name]])) watch("sampling", name)
  }
  if (isNamespaceLoaded("sampling")) watch_sampling() else setHook(packageEvent("sampling", "onLoad"), watch_sampling)

  # The files that the script opens, with the time of their last change before it did.
  opened <- double()
  was_read <- logical()
  for (opener in c("file", "gzfile", "bzfile", "xzfile")) local({
    original <- get(opener)
    replace_function("base", opener, function(description = "", ...) {
      if (is.character(description) && length(description) == 1 && nzchar(description)) {
        path <- file.path(normalizePath(dirname(description), mustWork = FALSE), basename(description))
        if (!path %in% names(opened)) opened[path] <<- as.double(file.mtime(path))
      }
      connection <- original(description, ...)
      mode <- if (isOpen(connection)) summary(connection)$mode else ""
      if (exists("path", inherits = FALSE) && is.na(was_read[path])) was_read[path] <<- startsWith(mode, "r")
      connection
    })
  })

  finish <- function() {
    last_stream <- stream()
    names <- ls(globalenv(), all.names = length(wanted) > 0)
    values <- Filter(Negate(is.function), mget(if (length(wanted)) intersect(names, wanted) else names, globalenv()))
    paths <- as.character(names(opened))
    write_down(list(
      stream = last_stream, kinds = RNGkind(), calls = calls, names = enc2utf8(names),
      variables = lapply(values, described), files = enc2utf8(paths),
      was_read = unname(was_read[paths]) %in% TRUE,
      written = is.na(opened[paths]) | opened[paths] != as.double(file.mtime(paths)),
      sorts_by_code_point = identical(order(c("a", "B")), 2:1), versions = versions()
    ))
    if (Sys.getpid() == process) file.rename(unfinished, given[3])
  }
  for (name in c("quit", "q")) local({
    original <- get(name)
    replace_function("base", name, function(save = "default", status = 0, runLast = TRUE) {
      if (status == 0) finish()
      original("no", status, runLast)
    })
  })
  program <- commandArgs()[1]
  replace_function("base", "commandArgs", function(trailingOnly = FALSE) {
    if (trailingOnly) character() else c(program, "--no-echo", "--no-restore", paste0("--file=", script))
  })
  # So that `if (sys.nframe() == 0)` holds at the top of the script, as under Rscript.
  frame_number <- sys.nframe
  replace_function("base", "sys.nframe", function() {
    if (identical(parent.frame(), globalenv())) frame_number() - top else sys.parent()
  })
  top <- 0
  options(keep.source = TRUE, showErrorCalls = FALSE, device = function(...) grDevices::pdf(NULL))

  statements <- parse(script, keep.source = TRUE)
  options(error = function() {
    cat("It stopped at line ", place()$line, " of ", place()$file, ".\n", sep = "", file = stderr())
    quit(status = 1)
  })
  evaluate <- function(code) withVisible(eval(code, globalenv()))
  top <- evaluate(quote(sys.nframe()))$value
  for (number in seq_along(statements)) {
    statement <- attr(statements, "srcref")[[number]]
    shown <- evaluate(statements[[number]])
    if (shown$visible) if (isS4(shown$value)) methods::show(shown$value) else print(shown$value)
  }
  finish()
})
