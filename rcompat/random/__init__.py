"""R's random stream, its sampling and its variates."""
