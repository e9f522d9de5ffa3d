"""Samples that are spread over space or along a list, and the neighbour tree behind them."""
