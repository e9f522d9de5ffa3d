"""Balanced sampling: the cube, linear programming, and Deville, Grosbras and Roth."""
