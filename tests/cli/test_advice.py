"""Every flag that a message suggests exists on the command that shows it."""

import re
import tomllib

import numpy as np
import pytest

from hps_fg.cli.advice import FLAG, Commands
from hps_fg.cli.main import build_app, flags_by_command
from tests.cli.messages import ROOT, reachable_strings

FLAGS = flags_by_command(build_app())
# An opening clause may name a flag that was given, as in "--align is 'x'", which happens only where the flag exists.
ADVICE = re.compile(r"\b(give|add|use|pass|try|check|name|with|drop|leave out|choose)\b[^.;:]*$", re.IGNORECASE)


def messages(command):
    return [(place, text) for place, text in reachable_strings(command) if FLAG.search(text) and " " in text]


def test_the_search_reaches_messages_deep_in_the_readers_and_only_those_of_the_command():
    assert any("--joint-map" in text for _, text in messages("convert"))
    assert not any("--scan-up" in text for _, text in messages("convert"))


@pytest.mark.parametrize("command", FLAGS)
def test_no_message_suggests_a_flag_that_the_command_lacks(command):
    commands, known = Commands(FLAGS, command), frozenset().union(*FLAGS.values())
    for place, text in messages(command):
        assert set(FLAG.findall(text)) <= known, f"{place} names a flag that no command has"
        # Some strings are the end of a message that another function opens.
        shown = commands.fitted(text if text.startswith(("{}", "--")) else f"It failed. {text[0].upper()}{text[1:]}")
        lacking = commands.lacking(shown)
        suggested = [flag[0] for flag in FLAG.finditer(shown) if ADVICE.search(shown[: flag.start()])]
        assert not lacking.intersection(suggested), f"{place}: {shown}"


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("a: is in mm. Add --fixes-unit mm.", "a: is in mm. Save the poses in metres with Z up."),
        ("a: is odd. Add --out b, and --scan-up y if so.", "a: is odd. Add --out b."),
        ("a: is odd; give --clock-offset. Or not.", "a: is odd. Or not."),
        ("a: is odd. Run `hps-fg fuse` with --scan.", "a: is odd. Run `hps-fg fuse` with --scan."),
        ("my--scan/a: is odd. Mend x/--scan.", "my--scan/a: is odd. Mend x/--scan."),
    ],
)
def test_advice_that_cannot_be_followed_is_replaced(message, shown):
    assert Commands(FLAGS, "sweep").fitted(message) == shown


def test_a_sweep_does_not_send_the_user_to_a_flag_of_fuse(cli, own_take, tmp_path):
    (own_take / "suit.bvh").unlink()
    np.savez(own_take / "suit.npz", poses=np.zeros((9, 72)), trans=np.zeros((9, 3)))
    (tmp_path / "sweep.toml").write_text('[fixed]\ntake = "take"\n[grid]\nseed = [0]\n')
    run = cli("sweep", tmp_path, "--out", tmp_path / "out", "--workers", 1)
    assert run.code == 2 and "no frame rate" in run.err and "`hps-fg convert`" in run.err and "--suit" not in run.err


def test_version(cli):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    run = cli("--version")
    assert (run.code, run.out) == (0, f"hps-fg {version}\n")
