# Results that the bridge cannot pass as they are.
merged <- function(...) merge(...)
factor_of <- function(...) factor(...)
tabled <- function(x, y, useNA) table(x, y, useNA = useNA)
summed <- function(x, g, h) list(tapply(x, g, sum), tapply(x, list(g, h), function(v) v[1] + runif(1)))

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
