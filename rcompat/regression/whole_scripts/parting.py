"""The first call at which two scripts part.

A sound port need not make the same calls: it may leave out an estimate, or draw at once what R
draws in a loop. So the random calls are paired by where they leave the stream, and the others by
name between two random ones. All this only explains a difference; the variables decide.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..differences import Comparison
from .calls import Call, Mismatch, mismatch

_SHOWN = 3


@dataclass(frozen=True)
class Place:
    """A call in a script.

    Attributes
    ----------
    function : str
        R's name of the function.
    file : str
        The name of the script, or of a helper.
    line : int
        From 1. In R it is the first line of the statement.
    """

    function: str
    file: str
    line: int

    def __str__(self) -> str:
        return f"line {self.line} of {self.file}"


@dataclass(frozen=True)
class Parting:
    """The first call to ``sampling`` or to a random function at which two scripts part.

    Attributes
    ----------
    r, python : Place or None
        The call in each script; None where it has no such call.
    differing : tuple of str
        Which of ``"function"``, ``"arguments"``, ``"result"`` and ``"stream"`` differ.
    details : tuple of str
        The first places that differ, and the likely cause.
    later : Parting or None
        If the results of this call agree, the first call whose results do not.
    """

    r: Place | None
    python: Place | None
    differing: tuple[str, ...]
    details: tuple[str, ...] = ()
    later: Parting | None = None

    def _call(self) -> str:
        r, python = self.r, self.python
        if r is None or python is None:
            alone, other = (python, "R") if r is None else (r, "Python")
            return f"{alone and alone.function}, on {alone}: {other} makes no such call."
        if r.function != python.function:
            return f"{r.function} on {r}, and {python.function} on {python}: {self._what()}."
        return f"{r.function}, on {r} and {python}: {self._what()}."

    def _what(self) -> str:
        *others, last = (f"the {what}" for what in self.differing)
        verb = "differ" if others or last == "the arguments" else "differs"
        return f"{', '.join(others)}{' and ' * bool(others)}{last} {verb}"

    def __str__(self) -> str:
        lines = [f"They part at {self._call()}", *(f"  {detail}" for detail in self.details)]
        if self.later is not None:
            lines.append(f"That first shows at {self.later._call()}")
        return "\n".join(lines)


def _place(call: Call | None) -> Place | None:
    return None if call is None else Place(call.name, call.file, call.line)


@dataclass(frozen=True)
class Pairing:
    """Pairs the calls of two scripts. The names are R's."""

    of_sampling: Collection[str]
    not_random: Collection[str]
    comparison: Comparison

    def _mismatches(self, r: Mapping[str, Any], python: Mapping[str, Any]) -> list[Mismatch]:
        """In the parts that both have."""
        found = (mismatch(key, r[key], python[key], self.comparison) for key in r if key in python)
        return [each for each in found if each is not None]

    def _counts_from_0(self, r: Call, python: Call) -> bool:
        """Whether the port has drawn R's positions, each less 1."""
        drawn = python.result.get("result")
        is_numeric = drawn is not None and drawn.dtype != object
        return is_numeric and not self._mismatches(
            r.result, {"result": python.result["result"] + 1}
        )

    def _compared(self, r: Call, python: Call) -> Parting | None:
        is_alike = r.name == python.name
        is_out_of_step = python.stream not in (None, r.stream)
        are_both_designs = r.name in self.of_sampling and python.name in self.of_sampling
        if not (is_alike or is_out_of_step or are_both_designs):
            return None  # another way to spend the same numbers, as sample_int is for sample
        arguments = self._mismatches(r.arguments, python.arguments) if is_alike else []
        result = self._mismatches(r.result, python.result)
        if (
            r.name == "sample"
            and is_alike
            and not is_out_of_step
            and self._counts_from_0(r, python)
        ):
            return None
        found = {
            "function": not is_alike,
            "arguments": arguments,
            "result": result,
            # What draws nothing only inherits the stream.
            "stream": is_out_of_step and (r.name == "set.seed" or r.name not in self.not_random),
        }
        differing = tuple(what for what in found if found[what])
        if not differing:
            return None
        details = [each.text for each in (arguments or result)[:_SHOWN]]
        if any(each.is_reordered for each in arguments):
            details.append(
                "These are R's values in another order: look for a sort or a merge before this "
                "call, and use rcompat.order or rcompat.merge there."
            )
        if not arguments and r.sample_kind != python.sample_kind:
            details.append(f"R's sample.kind is {r.sample_kind!r}: give that to set_seed too.")
        return Parting(_place(r), _place(python), differing, tuple(details))

    def _between_draws(self, r: list[Call], python: list[Call]) -> Iterator[Parting]:
        """Calls that draw nothing may come in any order, and on one side alone."""
        left = list(python)
        unmatched = []
        for call in r:
            twins = (k for k, other in enumerate(left) if other.name == call.name)
            found = next((k for k in twins if self._compared(call, left[k]) is None), None)
            if found is None:
                unmatched.append(call)
            else:
                del left[found]
            if len(unmatched) > 10 * _SHOWN:  # each of them costs a search through all others
                break
        for call in unmatched:
            found = next((k for k, other in enumerate(left) if other.name == call.name), None)
            if found is not None and (parting := self._compared(call, left.pop(found))):
                yield parting

    def _split(self, calls: list[Call]) -> tuple[list[Call], list[list[Call]]]:
        """The random calls, and the other calls before each of them and after the last."""
        draws: list[Call] = []
        others: list[list[Call]] = [[]]
        for call in calls:
            if call.name in self.not_random:
                others[-1].append(call)
            else:
                draws.append(call)
                others.append([])
        return draws, others

    def partings(self, r: list[Call], python: list[Call], is_complete: bool) -> Iterator[Parting]:
        """Every pair of calls that differs, in order. With ``is_complete``, none was left out."""
        (r_draws, r_others), (own_draws, own_others) = self._split(r), self._split(python)
        i = j = 0
        while True:
            yield from self._between_draws(r_others[i], own_others[j])
            if i == len(r_draws) or j == len(own_draws):
                break
            r_loop, own_loop = _loop(r_draws, i, own_draws[j]), _loop(own_draws, j, r_draws[i])
            if not (r_loop or own_loop) and (parting := self._compared(r_draws[i], own_draws[j])):
                yield parting
            i, j = i + r_loop + 1, j + own_loop + 1
        if is_complete and (r_draws[i:] or own_draws[j:]):
            extra = (_place(next(iter(draws), None)) for draws in (r_draws[i:], own_draws[j:]))
            yield Parting(next(extra), next(extra), ("function",))


def _loop(draws: list[Call], start: int, at_once: Call) -> int:
    """How many more calls of the same function it takes to get as far as the other side's one."""
    for count in range(len(draws) - start):
        call = draws[start + count]
        if call.name != draws[start].name or call.stream is None:
            break
        if call.stream == at_once.stream:
            # Twice from one line is a loop. From two lines, the other side lacks a call.
            return count if call.line == draws[start].line else 0
    return 0


def first_parting(partings: Iterator[Parting]) -> Parting | None:
    """The first, which names a later one if its own results agree."""
    first = next(partings, None)
    if first is None or {"result", "function"} & set(first.differing):
        return first
    return replace(first, later=next((p for p in partings if "result" in p.differing), None))
