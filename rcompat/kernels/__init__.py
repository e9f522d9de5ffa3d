"""The two ways to run a kernel. :mod:`rcompat.jit` chooses between them."""
