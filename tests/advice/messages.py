"""The text of every warning, read from the source. A varying part stands as {its expression}."""

import ast
from pathlib import Path

import pysampling

ROOT = Path(pysampling.__file__).parent


def _is_text(node):
    return isinstance(node, ast.JoinedStr) or (
        isinstance(node, ast.Constant) and isinstance(node.value, str)
    )


def _assigned(name, scope):
    return [
        node.value
        for node in scope
        if isinstance(node, ast.Assign) and name in map(ast.unparse, node.targets)
    ]


def _texts(node, names):
    """Those that an expression can have. ``names`` gives the values of a variable."""
    if isinstance(node, ast.Constant):
        return [node.value]
    if isinstance(node, ast.JoinedStr):
        parts = (
            part.value if isinstance(part, ast.Constant) else f"{{{ast.unparse(part.value)}}}"
            for part in node.values
        )
        return ["".join(parts)]
    if isinstance(node, ast.IfExp):
        return _texts(node.body, names) + _texts(node.orelse, names)
    if isinstance(node, ast.Name) and (values := names(node.id)):
        return [text for value in values for text in _texts(value, names)]
    return [f"{{{ast.unparse(node)}}}"]


def _message(call):
    """A method ``warn`` takes its domains first."""
    is_of_domains = isinstance(call.func, ast.Attribute) and len(call.args) > 1
    return call.args[is_of_domains and ast.unparse(call.func) != "warnings.warn"]


def in_source(source):
    tree, found = ast.parse(source), {}
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    for scope in [tree, *functions]:  # an inner scope comes later, and has the last word
        nodes = tree.body if scope is tree else [*ast.walk(scope)]

        def names(name, nodes=nodes):
            return _assigned(name, nodes) or _assigned(name, tree.body)

        for node in ast.walk(scope):
            if isinstance(node, ast.Call):
                called = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
                if called in ("warn", "_warn"):
                    found[node] = _texts(_message(node), names)
    return {text for texts in found.values() for text in texts}


def built_in(path, name):
    """The sentences in a function or a constant whose text is warned of elsewhere."""
    (builder,) = (
        node
        for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8")))
        if (isinstance(node, ast.FunctionDef) and node.name == name) or _assigned(name, [node])
    )

    def sentences(node):
        if _is_text(node):
            yield from (text for text in _texts(node, None) if len(text.split()) > 5)
        elif not isinstance(node, ast.Raise) and not (
            isinstance(node, ast.Expr) and _is_text(node.value)
        ):
            for child in ast.iter_child_nodes(node):
                yield from sentences(child)

    return set(sentences(builder))


def in_package():
    """As pairs of a file and a text."""
    return {
        (path.relative_to(ROOT).as_posix(), text)
        for path in ROOT.rglob("*.py")
        for text in in_source(path.read_text(encoding="utf-8"))
    }
