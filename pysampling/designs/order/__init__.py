"""Order sampling: the design, its shapes and its integrals."""
