"""Figures, their variance and their degrees of freedom."""
