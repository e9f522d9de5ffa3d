"""How many clusters, and how many units in each."""
