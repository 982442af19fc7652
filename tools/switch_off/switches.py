"""Every factor, term and gate, each as an edit of the source that switches it off."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tools.switch_off.gates import GATES

ROOT = Path(__file__).resolve().parents[2]
_SILENCED = """
_whole = {name}
def {name}(*arguments):
    term = _whole(*arguments)
    return Term(term.points, 0 * term.misses, 0 * term.directions, term.anchors)
"""


@dataclass(frozen=True)
class Switch:
    name: str
    file: Path  # from the root
    source: str  # of the whole file, with the thing switched off


def all_switches() -> list[Switch]:
    """Factors and terms are found in the source, so that a new one cannot be forgotten."""
    files = sorted(path.relative_to(ROOT) for path in (ROOT / "hps_fg").rglob("*.py"))
    return [*(switch for file in files for switch in _found_in(file)), *_gates()]


def _found_in(file: Path) -> Iterator[Switch]:
    source = (ROOT / file).read_text()
    for function in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)):
        place, returns = f"{file.stem} {function.name.strip('_')}", function.returns and ast.unparse(function.returns)
        if returns == "Term" and not function.name.startswith("_"):
            yield Switch(place, file, source + _SILENCED.format(name=function.name))
        nodes = [
            node
            for node in ast.walk(function)
            if isinstance(node, ast.Yield | ast.Call)
            and (returns == "Iterator[Rows]" if isinstance(node, ast.Yield) else _builds_factors(node))
        ]
        for number, node in enumerate(sorted(nodes, key=lambda node: node.lineno), 1):
            builder = f" {ast.unparse(node.func).removeprefix('factors.')}" if isinstance(node, ast.Call) else ""
            name, nothing = f"{place}{builder}", "[]" if builder else "yield from ()"
            yield Switch(name + f" {number}" * (len(nodes) > 1), file, _replaced(source, node, nothing))


def _builds_factors(call: ast.Call) -> bool:
    called = ast.unparse(call.func)
    return called.startswith("factors.") and called.endswith("_factors")


def _replaced(source: str, node: ast.expr, text: str) -> str:
    lines = source.encode().splitlines(keepends=True)
    assert node.end_lineno is not None
    before, after = lines[node.lineno - 1][: node.col_offset], lines[node.end_lineno - 1][node.end_col_offset :]
    return b"".join([*lines[: node.lineno - 1], before, text.encode(), after, *lines[node.end_lineno :]]).decode()


def _gates() -> Iterator[Switch]:
    for module, gates in GATES.items():
        file = Path("hps_fg", f"{module}.py")
        source = (ROOT / file).read_text()
        for name, (on, off) in gates.items():
            if source.count(on) != 1:
                raise LookupError(f"{file}: has {source.count(on)} of {on!r}. Update '{name}' in gates.py.")
            yield Switch(name, file, source.replace(on, off))
