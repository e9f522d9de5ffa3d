"""The warning that ``rcompat`` gives."""


class DiffersFromRWarning(UserWarning):
    """A result is not the one that R gives, or may not be."""
