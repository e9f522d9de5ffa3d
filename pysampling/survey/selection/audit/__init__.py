"""What lets an auditor draw a sample again."""
