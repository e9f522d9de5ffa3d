"""Tables of figures: by domain, and between groups."""
