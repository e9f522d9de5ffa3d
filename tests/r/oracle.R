# R's sampling package as the oracle, made to behave like a chosen version.
suppressMessages(library(sampling))

dataset <- function(name) get(utils::data(list = name, package = "sampling", envir = environment()))
