"""Samples that were drawn by a design of the user's, or elsewhere."""
