"""Links that give values to a column: imputations, and columns computed from imputed ones."""
