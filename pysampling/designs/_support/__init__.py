"""What the designs' algorithms share, and no user calls."""
