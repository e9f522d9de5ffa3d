"""The reference's pages, and links to them from the names in the guides."""

from __future__ import annotations

import inspect
import re
from importlib import import_module
from typing import Any, ClassVar

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode

#: A plain word such as `order` may be an argument, so it links only on the page of its subject.
SUBJECTS = {
    "allocation": ["pysampling.allocation"],
    "strata": ["pysampling.allocation"],
    "coordination": ["pysampling.coordination"],
    "variance": ["pysampling.variance"],
    **dict.fromkeys(
        ["drawing", "weighting", "estimates", "public-files", "business-survey"],
        ("pysampling.survey.Sample",),
    ),
    "migrating-from-r": ["pysampling", "rcompat"],
    "differences-from-r": ["pysampling"],
    "performance": ["pysampling"],
}


class Subject(SphinxDirective):
    """A table of a module's names, and then their help."""

    required_arguments = 1
    option_spec: ClassVar = {"also": str.split, "except": str.split}

    def run(self) -> list[nodes.Node]:
        path = self.arguments[0]
        module = import_module(path)
        own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == path]
        listed = {*getattr(module, "__all__", own), *self.options.get("also", [])}
        listed -= set(self.options.get("except", []))
        names = sorted(
            (n for n in listed if n[0] != "_" and callable(getattr(module, n))), key=str.lower
        )
        lines = [f".. automodule:: {path}", "   :no-members:", ""]
        lines += [".. autosummary::", "   :nosignatures:", "", *(f"   {n}" for n in names), ""]
        for name in names:
            is_class = inspect.isclass(getattr(module, name))
            lines.append(f".. auto{'class' if is_class else 'function'}:: {name}")
            lines += ["   :inherited-members:"] * (name == "Sample") + [""]
        return self.parse_text_to_nodes("\n".join(lines))


def _target(text: str, page: str, known: dict[str, Any]) -> str | None:
    name = re.sub(r"\(.*\)$", "", text)
    if not re.fullmatch(r"[A-Za-z][\w.]+", name):
        return None
    for owner in SUBJECTS.get(page, []):
        if f"{owner}.{name}" in known:
            return f"{owner}.{name}"
    if name.isalpha() and name.islower():
        return None
    found = [full for full in known if full == name or full.endswith(f".{name}")]
    return min(found, key=len, default=None)


def link_names(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Turn each name in a guide into a link."""
    objects = app.env.get_domain("py").objects
    known = {
        name: entry
        for name, entry in objects.items()
        if not entry.aliased and entry.objtype in ("class", "exception", "function", "method")
    }
    for literal in () if page.startswith("api/") else list(tree.findall(nodes.literal)):
        name = _target(literal.astext(), page, known)
        if name and not isinstance(literal.parent, (nodes.reference, nodes.title)):
            place = known[name].docname, known[name].node_id
            literal.replace_self(make_refnode(app.builder, page, *place, literal.deepcopy(), name))


def setup(app: Sphinx) -> None:
    app.add_directive("subject", Subject)
    app.connect("doctree-resolved", link_names)
