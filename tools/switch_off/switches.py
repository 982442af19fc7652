"""Every factor, term and gate as a place in the source, and the source with a switch wired into each such place."""

import ast
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tools.switch_off.gates import GATES

ROOT = Path(__file__).resolve().parents[2]
_ESTIMATORS = ("fusion/", "localization/", "multiview/")
_ADDS_TO_A_PROBLEM = re.compile(r"problem\.observe|graph\.add\w*|gtsam\.utilities\.insertProjectionFactors")
_YIELDED = {"Rows": "term", "Span": "doubt", "str": "warning"}


@dataclass(frozen=True)
class Switch:
    name: str
    node: ast.stmt | ast.expr
    off: Any = False  # the expression's value when it is off; a statement is skipped


def modules() -> list[str]:
    package = ROOT / "hps_fg"
    return sorted(path.relative_to(package).with_suffix("").as_posix() for path in package.rglob("*.py"))


def wired(module: str) -> tuple[list[str], str]:
    """The names of a module's switches, and its source with them."""
    tree = ast.parse((ROOT / "hps_fg" / f"{module}.py").read_text())
    switches = [*_numbered(list(_found_in(module, tree))), *_listed_in(module, tree)]
    switches = [replace(switch, name=f"{module}: {switch.name}") for switch in switches]
    _Wiring(switches).visit(tree)
    tree.body.insert(1, ast.parse("from tools.switch_off.hook import switched as _switched").body[0])
    return [switch.name for switch in switches], ast.unparse(tree)


def _found_in(module: str, tree: ast.Module) -> Iterator[Switch]:
    """Factors, terms, refusals and warnings are known by their form, so that a new one cannot be forgotten."""
    estimates = module.startswith(_ESTIMATORS)
    refusal = r"UntrustworthyError|InputError|\w+\.\w+" if estimates else "UntrustworthyError"
    for function, node in _within_functions(tree, None):
        place, returns = function.name.strip("_"), ast.unparse(function.returns) if function.returns else ""
        match node:
            case ast.Call(func=called) if re.fullmatch(r"factors\.\w+_factors", name := ast.unparse(called)):
                yield Switch(f"{name.removeprefix('factors.')} in {place}", node, ())
            case ast.Return(value=ast.expr() as term) if returns == "Term" and not function.name.startswith("_"):
                yield Switch(place, term, {"misses": 0, "directions": 0})
            case ast.Expr(value=ast.Call(func=called)) if _ADDS_TO_A_PROBLEM.fullmatch(ast.unparse(called)):
                yield Switch(f"term in {place}", node)
            case ast.Expr(value=ast.Yield()) if estimates and (kind := _YIELDED.get(returns.partition("[")[2][:-1])):
                yield Switch(f"{kind} in {place}", node)
            case ast.Raise(exc=ast.Call(func=error)) if re.fullmatch(refusal, ast.unparse(error)):
                yield Switch(f"refusal in {place}", node)


def _within_functions(node: ast.AST, function: ast.FunctionDef | None) -> Iterator[tuple[ast.FunctionDef, ast.AST]]:
    for child in ast.iter_child_nodes(node):
        if function:
            yield function, child
        yield from _within_functions(child, child if isinstance(child, ast.FunctionDef) else function)


def _numbered(switches: list[Switch]) -> Iterator[Switch]:
    totals, seen = Counter(switch.name for switch in switches), Counter[str]()
    for switch in switches:
        seen[switch.name] += 1
        yield replace(switch, name=f"{switch.name} {seen[switch.name]}") if totals[switch.name] > 1 else switch


def _listed_in(module: str, tree: ast.Module) -> Iterator[Switch]:
    if module not in GATES:
        return
    sources = {node: ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.expr)}
    for name, (text, off) in GATES[module].items():
        compared = [node for node in sources if isinstance(node, ast.Compare) and text in sources[node]]
        called = [node for node in sources if isinstance(node, ast.Call) and sources[node].startswith(text)]
        whole = [node for node in sources if sources[node] == text]
        nodes = (compared or whole) if isinstance(off, bool) else (whole or called)
        if len(nodes) != 1:
            raise LookupError(f"hps_fg/{module}.py: has {len(nodes)} of {text!r}. Update '{name}' in gates.py.")
        yield Switch(name, nodes[0], off)


class _Wiring(ast.NodeTransformer):
    def __init__(self, switches: list[Switch]) -> None:
        self._switches: dict[ast.AST, Switch] = {switch.node: switch for switch in switches}

    def visit(self, node: ast.AST) -> ast.AST:
        self.generic_visit(node)
        if (switch := self._switches.get(node)) is None:
            return node
        value = switch.node if isinstance(switch.node, ast.expr) else ast.Constant(True)
        call = ast.Call(ast.Name("_switched"), [ast.Constant(switch.name), value, ast.Constant(switch.off)], [])
        return ast.If(call, [switch.node], []) if isinstance(switch.node, ast.stmt) else call
