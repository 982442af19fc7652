"""The strings that each command can reach, found by following names through the package's source."""

import ast
from functools import cache
from pathlib import Path

import hps_fg

ROOT = Path(hps_fg.__file__).parent.parent


@cache
def _module(name):
    """A module's top-level definitions, and where each name that it imports, at any level, comes from."""
    path = ROOT.joinpath(*name.split("."))
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    if not name.startswith("hps_fg") or not path.is_file():
        return None
    tree, definitions, imports = ast.parse(path.read_text()), {}, {}
    for node in tree.body:
        targets = getattr(node, "targets", [getattr(node, "target", None)])
        names = [each.id for target in targets if target for each in ast.walk(target) if isinstance(each, ast.Name)]
        for each in [node.name] if isinstance(node, ast.FunctionDef | ast.ClassDef) else names:
            definitions.setdefault(each, []).append(node)
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            imports |= {alias.asname or alias.name: (node.module, alias.name) for alias in node.names}
    return definitions, imports


def _running_parts(node):
    """The nodes below one, without docstrings and annotations. An f-string stays whole, and is searched too."""
    yield node
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            is_docstring = isinstance(child, ast.Expr) and isinstance(child.value, ast.Constant)
            is_piece = isinstance(node, ast.JoinedStr) and isinstance(child, ast.Constant)
            if isinstance(child, ast.AST) and field not in ("annotation", "returns") and not (is_docstring or is_piece):
                yield from _running_parts(child)


@cache
def _contents(module, name):
    """The strings in a definition, and the definitions that it names."""
    definitions, imports = _module(module) or ({}, {})
    if name not in definitions:
        return [], [imports[name]] if name in imports else []
    strings, named = [], []
    for node in (part for definition in definitions[name] for part in _running_parts(definition)):
        if isinstance(node, ast.Name):
            named.append((module, node.id))
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in imports:
            named.append((".".join(imports[node.value.id]), node.attr))
        elif isinstance(node, ast.JoinedStr):
            strings.append(
                "".join(getattr(part, "value", "") if isinstance(part, ast.Constant) else "{}" for part in node.values)
            )
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            strings.append(node.value)
    return strings, named


def reachable_strings(command):
    """Each string with the definition that holds it, as `module.name`."""
    pending, seen = [(f"hps_fg.cli.commands.{command}", "run")], set()
    while pending:
        if (place := pending.pop()) not in seen:
            seen.add(place)
            strings, named = _contents(*place)
            pending += named
            yield from ((".".join(place).removeprefix("hps_fg."), text) for text in strings)
