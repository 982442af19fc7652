"""What programs and stored results may rely on."""

import importlib
import inspect
import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

import factors
import hps_fg
from hps_fg.cli.main import build_app
from hps_fg.formats.cameras.map_file import open_map
from hps_fg.formats.common.settings_file import read_settings
from hps_fg.settings import flatten
from tests.takes import simulated

ROOT = Path(__file__).resolve().parents[1]
STORED = ROOT / "tests" / "stored"
COMMANDS = typer.main.get_command(build_app()).commands
# What the docs show being imported from below the top of the package.
MODULE_NAMES = [name for name in json.loads((STORED / "interface.json").read_text()) if name.count(".") > 1]


def interface():
    """Every public name with its parameters, and every command with its flags."""
    found = {}
    for package in (hps_fg, factors):
        for name in package.__all__:
            thing = getattr(package, name)
            plain = not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception))
            found[f"{package.__name__}.{name}"] = [] if plain else list(inspect.signature(thing).parameters)
    for name in MODULE_NAMES:
        module, _, member = name.rpartition(".")
        found[name] = list(inspect.signature(getattr(importlib.import_module(module), member)).parameters)
    found |= {
        f"hps-fg {name}": sorted(flag for each in command.params for flag in each.opts)
        for name, command in COMMANDS.items()
    }
    return found | {"settings": sorted(flatten(hps_fg.Settings().model_dump()))}


def test_nothing_that_was_released_has_gone():
    now = interface()
    for name, released in json.loads((STORED / "interface.json").read_text()).items():
        in_order = "." in name
        assert now[name][: len(released)] == released if in_order else set(released) <= set(now[name]), name


def test_the_docs_list_every_public_name_and_setting():
    api, settings = ((ROOT / "docs" / "reference" / page).read_text() for page in ("python-api.md", "settings.md"))
    assert [name for name in (*hps_fg.__all__, *factors.__all__) if f"`{name}" not in api] == []
    names = {re.sub(r"^graph\.\w+\.", "graph.KIND.", name) for name in interface()["settings"]}
    assert [name for name in names if f"`{name}`" not in settings] == []


def test_a_result_of_format_1_opens_whole(cli, tmp_path):
    result = hps_fg.read_result(STORED / "result-1")
    assert result.motion.joints() == pytest.approx(np.load(STORED / "result-1" / "motion.npz")["joints"], abs=1e-5)
    assert result.fixes.used.any() and [each.name for each in result.objects] == ["door"]
    assert result.objects[0].interactions[0].hands == (1,)
    assert read_settings(STORED / "result-1" / "summary.json").graph.fix.kernel == "cauchy"
    assert cli("view", STORED / "result-1", "--out", tmp_path / "page.html").code == 0


def test_a_result_of_format_2_opens_whole():
    result = hps_fg.read_result(STORED / "result-2")
    assert result.joint_sigmas.shape == (len(result.motion), 24) and result.calibration.worn_on == "head"
    assert "slip" in [each.kind for each in result.events] and result.badly_calibrated[0].turn > 0


def test_a_map_of_format_1_opens_whole():
    pytest.importorskip("h5py")
    place = open_map(STORED / "map-1.map")
    assert place.kind == "sift" and place.summaries.shape[0] == len(place) == 2
    for index in range(len(place)):
        view = place.view(index)
        assert view.features.descriptors.shape == (len(view.points), 128)
        assert view.pose.position == pytest.approx(place.positions[index])
        assert np.nanmax(np.abs(view.points[:, 0] - 2)) < 0.01  # the wall that was photographed


def test_settings_of_format_1_open_whole():
    stored = flatten(json.loads((STORED / "settings-1.json").read_text()))
    del stored["format_version"]
    assert stored.items() <= flatten(read_settings(STORED / "settings-1.json").model_dump()).items()
    assert (stored["graph.fix.kernel"], stored["graph.window"]) == ("huber", 60)


def test_a_newer_format_is_refused_in_plain_words(tmp_path):
    summary = shutil.copytree(STORED / "result-1", tmp_path / "result") / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"format_version": 99}))
    with pytest.raises(hps_fg.InputError, match="Update hps-fg"):
        hps_fg.read_result(summary.parent)


@pytest.mark.parametrize("file", sorted((ROOT / "configs").glob("*.toml")), ids=lambda file: file.name)
def test_example_settings_change_something(file):
    assert read_settings(file) != hps_fg.Settings()


@pytest.mark.parametrize("command", sorted(COMMANDS))
def test_every_help_has_an_example(cli, command):
    assert re.search(rf"Examples?:\n\s+hps-fg {command}\b", cli(command, "--help").out)


def test_help_imports_nothing_heavy():
    code = "import sys, hps_fg.cli.main as m; m.build_app(); print(*{name.split('.')[0] for name in sys.modules})"
    imported = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "typer" in imported and not imported & {"numpy", "scipy", "torch", "gtsam", "pydantic", "matplotlib"}


def run_example(name, arguments, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return np.array([line.split() for line in capsys.readouterr().out.splitlines()], float)


def test_the_example_factor_pulls_the_body_to_its_mark(take_folder, monkeypatch, capsys):
    mark = simulated().truth.motion.joints()[6, 0, :2] + [0.06, 0]
    (pelvis,) = run_example("own_factor.py", [take_folder, 0, 0.4, *mark], monkeypatch, capsys)
    assert np.linalg.norm(pelvis[:2] - mark) < 0.015


def test_the_streaming_example_follows_the_camera(take_folder, monkeypatch, capsys):
    rows = run_example("streaming.py", [take_folder], monkeypatch, capsys)
    assert len(rows) >= 20
    assert np.linalg.norm(rows[:, 1:] - simulated().truth.camera.at(rows[:, 0]).positions, axis=1).mean() < 0.04
