"""Filling the gaps of an answer."""
