"""Whole scripts: run each in a process of its own, and find where the two part."""
