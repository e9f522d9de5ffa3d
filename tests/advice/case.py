"""The form of an entry in the catalogue of warnings."""

import warnings

from pysampling.errors import SamplingWarning


class Case:
    """A call that warns, and by name a call for each remedy that the warning gives.

    ``pattern`` matches the fixed words of one message. A remedy must give no warning at all,
    except for those that ``besides`` matches, which are about something else.
    """

    def __init__(self, pattern, call, *, besides=None, **remedies):
        self.pattern, self.call, self.remedies = pattern, call, remedies
        self.besides = besides


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SamplingWarning)
        call()
    return [str(one.message) for one in caught if issubclass(one.category, SamplingWarning)]


def quietly(function, *arguments, **options):
    """For a step before the one that a case is about."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)
        return function(*arguments, **options)
