"""Maximum entropy and Sampford's design, with their tables and samplers."""
