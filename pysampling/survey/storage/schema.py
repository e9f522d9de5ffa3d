"""What a sample's file says, under names of its own. The manual describes them."""

from __future__ import annotations

from typing import Any

from ..chain import Answers, Chain
from ..link import Level, Link


def as_record(chain: Chain) -> dict[str, Any]:
    """In the current version of the format."""
    answers = chain.answers and {
        "responded": chain.answers.responded,
        "eligible": chain.answers.eligible,
        "scope_known": chain.answers.scope_known,
        "questions": chain.answers.questions,
        "first_link": chain.answers.first_link,
        "fixed": chain.answers.fixed,
    }
    return {
        "rows": chain.table,
        "id": chain.id,
        "clusters": chain.clusters,
        "history": chain.history,
        "lone_strata": chain.lone_rule,
        "derived": chain.derived,
        "unfinished": chain.unfinished,
        "plausible": chain.plausible,
        "answers": answers,
        "links": [{"kind": link.kind} | link.record() for link in chain.links],
    }


def from_record(record: dict[str, Any]) -> Chain:
    """The inverse of :func:`as_record`."""
    links = []
    level = Level.whole_population()
    for entry in record["links"]:
        links.append(Link.kinds[entry["kind"]].from_record(entry, level))
        level = links[-1].carry(level)
    if level.weights.size != len(record["rows"]):
        raise ValueError("its links do not lead to its rows")
    given = record["answers"]
    answers = given and Answers(
        responded=given["responded"],
        eligible=given["eligible"],
        scope_known=given["scope_known"],
        questions=given["questions"],
        first_link=given["first_link"],
        fixed=given.get("fixed"),
    )
    return Chain(
        table=record["rows"],
        id=record["id"],
        clusters=record["clusters"],
        links=tuple(links),
        history=record["history"],
        answers=answers,
        derived=record["derived"],
        unfinished=record.get("unfinished", ()),
        plausible=record.get("plausible", {}),
        lone_rule=record["lone_strata"],
    )
