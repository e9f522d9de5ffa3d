"""What a stage of selection leaves behind, and its variance estimator."""
