"""The rows and domains of a table, their standard errors, and replicate weights."""
