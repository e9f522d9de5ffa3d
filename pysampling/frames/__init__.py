"""Stratified, cluster and multistage selection from the rows of a data frame."""
