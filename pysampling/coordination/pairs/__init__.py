"""Two designs joined for the most or the least overlap."""
