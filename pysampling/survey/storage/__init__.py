"""A sample's file."""
