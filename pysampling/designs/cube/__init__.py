"""Balanced sampling (Tillé 2006, Chapter 8)."""
