"""R's data files, and writing a file safely."""
