"""Designs that split the vector of probabilities step by step (Tillé 2006, Chapter 6)."""
