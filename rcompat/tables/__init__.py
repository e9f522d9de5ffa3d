"""R's order, collation, factors and merge."""
