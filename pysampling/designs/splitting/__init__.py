"""Designs that split the vector of probabilities step by step (Tillé 2006, Chapter 6)."""

from rcompat.moves import classes_of

__getattr__ = classes_of(f"{__name__}.by_rule")
