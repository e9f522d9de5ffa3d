"""The change between two samples: which units they share, and what covariance that gives."""
