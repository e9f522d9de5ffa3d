"""The variance of a whole chain of links, from a figure's derivative."""
