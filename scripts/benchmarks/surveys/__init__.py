"""Estimation from a sample: its honesty and its speed."""
