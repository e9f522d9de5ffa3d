# The sampling package as it runs where R has no extended precision: every sum adds plain doubles.
plain <- new.env(parent = asNamespace("sampling"))
plain$cumsum <- function(x) Reduce(`+`, as.numeric(x), accumulate = TRUE)
plain$sum <- function(x) Reduce(`+`, as.numeric(x), 0)

# One binomial for each cell but the last, from what is left of the probabilities.
plain$rmultinom <- function(n, size, prob) {
  size <- floor(size)
  prob <- prob / plain$sum(prob)
  left <- plain$sum(prob)
  counts <- integer(length(prob))
  for (k in seq_len(length(prob) - 1)) {
    if (prob[k] > 0) counts[k] <- if (prob[k] / left < 1) rbinom(1, size, prob[k] / left) else size
    size <- size - counts[k]
    if (size == 0) break
    left <- left - prob[k]
  }
  counts[length(prob)] <- counts[length(prob)] + size
  matrix(counts)
}

for (name in ls(asNamespace("sampling"))) {
  copy <- get(name, asNamespace("sampling"))
  if (is.function(copy)) {
    environment(copy) <- plain
    assign(name, copy, plain)
    assign(name, copy)
  }
}
