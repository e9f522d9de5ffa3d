"""``select`` and ``estimate``, for a plain frame with full response."""
