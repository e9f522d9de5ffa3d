"""Drawing a stage, taking over a draw from elsewhere, and the audit."""
