model_matrix <- function(formula) {
  x <- model.matrix(formula)
  list(names = as.list(colnames(x)), x = unname(x[, ]))
}
