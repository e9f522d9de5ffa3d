# Data files for the tests to read.
under <- function(settings, value) {
  before <- options(settings)
  on.exit(options(before))
  value
}

write_files <- function(folder) {
  frame <- data.frame(
    count = c(1L, NA, 3L), size = c(NA, 2.5, Inf), name = c("Zürich", NA, "NA"), open = c(TRUE, NA, FALSE),
    latin = iconv("é", "UTF-8", "latin1"), band = factor(c("b", NA, "a"), c("b", "z", "a"), ordered = TRUE),
    code = factor(c(10, 1e5, 2.5)), text = as.character(c(1L, 100000L, NA)), day = as.Date(c("1920-01-02", NA, "2020-06-01")),
    at = as.POSIXct(c("2020-06-01 12:00:00.5", NA, "1999-01-01 00:00:00"), tz = "Europe/Zurich"), row = 1:3
  )
  for (version in 2:3) for (compress in c("gzip", "xz", "bzip2")) {
    saveRDS(frame, file.path(folder, paste0(version, compress, ".rds")), version = version, compress = compress)
  }
  part <- frame[c(3, 1), ]
  sizes <- c(south = 2, north = 1)
  counts <- table(a = c(1, 1, 2), b = c("u", "v", "v"))
  nested <- list(x = matrix(1:6, 2), y = list(NULL, "a"))
  helper <- function(x) x
  save(part, sizes, counts, nested, helper, file = file.path(folder, "all.RData"))
  frame
}

# Each maker below gives the objects to save, and what is expected of them.
save_made <- function(maker, path, ascii) {
  made <- get(maker)()
  save(list = names(made$objects), envir = list2env(made$objects), file = path, ascii = ascii, compress = !ascii)
  made$expected
}

texts <- function() {
  x <- c(1e5, 1234567890123456, 1234567890123457, 1e-5, 2.5, NA, NaN, -Inf)
  objects <- list(
    plain = as.character(x), fixed = under(list(scipen = 999), as.character(x)),
    short = under(list(scipen = -4), as.character(x)), comma = under(list(OutDec = ","), as.character(x)),
    whole = under(list(scipen = -4), as.character(c(100000L, NA)))
  )
  # Looking at a text evaluates it, so R's answer comes from a copy.
  list(objects = objects, expected = unserialize(serialize(objects, NULL)))
}

gaps <- function() {
  frame <- data.frame(count = c(1L, NA), size = c(NA, 0.1), open = c(TRUE, NA), name = c("NA", NA), note = c("?", ""), day = as.Date(c(NA, "2020-06-01")))
  list(objects = list(frame = frame, roots = c(1 + 2i, NA)), expected = frame)
}

# Nine rows, which is as many as a POSIXlt has fields. Summer time skips one, and repeats another.
clocks <- function() {
  times <- c("2020-06-01 12:00:00.5", NA, "2020-03-29 02:30:00", "1969-12-31 23:59:59", paste0("2021-0", 1:5, "-28 01:02:03"))
  frame <- data.frame(id = 1:9)
  frame$zurich <- strptime(times, "%Y-%m-%d %H:%M:%OS", tz = "Europe/Zurich")
  frame$utc <- strptime(times, "%Y-%m-%d %H:%M:%OS", tz = "UTC")
  frame$autumn <- as.POSIXlt(as.POSIXct("2020-10-25", tz = "Europe/Zurich") + 1800 * 1:9)
  frame$later <- frame$utc
  frame$later$mday <- frame$later$mday + 40L
  frame$later$mon <- 13L
  expected <- data.frame(lapply(frame[-1], as.POSIXct))
  frame$local <- strptime(times, "%Y-%m-%d %H:%M:%OS")
  short <- frame[1:2, ]
  short$later$mon <- 13L
  list(objects = list(frame = frame, short = short, alone = frame$zurich), expected = expected)
}

oddities <- function() {
  records <- data.frame(id = 1:2)
  records$span <- structure(list(from = 1:2, to = 3:4), class = c("vctrs_rcrd", "vctrs_vctr"))
  with_bytes <- eval(bquote(function() c(.(as.raw(1:2)), 1)), baseenv())
  list(objects = list(
    bytes = c(a = as.raw(0), b = as.raw(16), c = as.raw(255)), empty = raw(),
    frame = data.frame(byte = as.raw(1:2), size = 3:4), code = list(stats::sd, stats::mad, rev),
    compiled = compiler::cmpfun(with_bytes), package = as.environment("package:stats"), records = records,
    last = c(z = "why? \\?")
  ))
}

# As haven lays out its columns.
from_haven <- function() {
  labelled <- function(x, labels, label = NULL) {
    structure(x, labels = labels, label = label, class = c("haven_labelled", "vctrs_vctr", typeof(x)))
  }
  columns <- list(
    sex = labelled(c(2, 1, NA, 5), c(female = 2, male = 1, refused = 9), "Sex of the head"),
    zone = labelled(c("S", "n", "n", "a"), c(north = "n")), band = labelled(c(1:3, NA), c(low = 1L, low = 2L))
  )
  list(objects = list(frame = structure(columns, row.names = 1:4, class = c("tbl_df", "tbl", "data.frame"))))
}

save_with_missing_codes <- function(path) {
  spss <- function(x, ...) structure(x, ..., class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
  columns <- list(pay = spss(c(5, 999, 7), na_values = 999), age = spss(c(30, 40, -8), na_range = c(-9, -1)))
  saveRDS(structure(columns, row.names = 1:3, class = "data.frame"), path)
  TRUE
}
