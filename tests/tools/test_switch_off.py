import ast

from tools.switch_off.switches import ROOT, all_switches


def test_every_switch_is_an_edit_that_still_compiles():
    switches = all_switches()
    for switch in switches:
        assert ast.dump(ast.parse(switch.source)) != ast.dump(ast.parse((ROOT / switch.file).read_text())), switch.name
    names = [switch.name for switch in switches]
    assert len(set(names)) == len(names)
    assert {"terms step_term", "graph build freedom_factors", "anatomy hinge_rows 2"} <= set(names)
