import ast
import json

import numpy as np
import pytest

from tools.switch_off import hook
from tools.switch_off.__main__ import WITNESSES
from tools.switch_off.switches import ROOT, modules, wired


def test_every_switch_has_a_witness_that_exists():
    """If this fails, run `python -m tools.switch_off WORD --tests FILE` with a word of the new switch and its test."""
    names = [name for module in modules() for name in wired(module)[0]]
    witnesses = json.loads(WITNESSES.read_text())
    assert sorted(names) == sorted(witnesses)
    tests = (witness.partition("[")[0].split("::") for witness in witnesses.values())
    assert [test for file, test in tests if f"def {test}(" not in (ROOT / file).read_text()] == []


def test_a_wired_gate_works_until_it_is_switched_off_and_logs_where_it_matters(monkeypatch, tmp_path):
    (name,), source = wired("multiview/coverage")
    monkeypatch.setenv(hook.LOG, str(log := tmp_path / "log"))
    monkeypatch.delenv(hook.OFF, raising=False)
    exec(compile(ast.parse(source), name, "exec"), module := {})

    class Missing:
        weights = np.ones((1, 3, 1))

        def misses(self, joints):
            return np.array([[[0.0], [0.0], [9.0]]])

    assert module["count_views"](Missing(), None) == 2
    assert log.read_text().startswith(f"{name}\ttests/tools/test_switch_off.py::test_a_wired_gate")
    monkeypatch.setenv(hook.OFF, name)
    assert module["count_views"](Missing(), None) == 3


@pytest.mark.parametrize(("value", "off", "expected"), [(iter([1, 2]), (), []), ("words", (), ""), (3.0, 0, 0)])
def test_a_value_that_is_switched_off_keeps_its_kind(value, off, expected, monkeypatch):
    monkeypatch.setenv(hook.OFF, "this")
    assert hook.switched("this", value, off) == expected
