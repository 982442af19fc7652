"""The guide's commands and the reference's Python examples, run as printed on small simulated files."""

import contextlib
import re
import webbrowser
from pathlib import Path

import pytest

from hps_fg.runtime import parallel
from tests.cluster import local_scheduler
from tests.docs.pages import DOCS, PAGES, blocks, commands, name_of
from tests.docs.user_files import OWN_FILES, fused_take

SCHEDULER = "tcp://HOST:8786"


@pytest.fixture(scope="module")
def fused(tmp_path_factory):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("guide")):
        fused_take()
    return folder


@pytest.fixture
def scheduler():
    with local_scheduler() as address:
        yield address


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """A worker's imports would take longer than its job."""

    def run(function, jobs, workers):
        return (parallel._attempt(function, job, index) for index, job in enumerate(jobs))

    monkeypatch.setattr(parallel, "_run_locally", run)
    monkeypatch.setattr(webbrowser, "open", lambda address: True)


@pytest.mark.parametrize("page", [page for page in sorted(DOCS.glob("guide/*.md")) if commands(page)], ids=name_of)
def test_the_guides_commands_run_and_write_what_it_says(page, cli, request, tmp_path, monkeypatch):
    if page.stem in OWN_FILES:
        monkeypatch.chdir(tmp_path)
        OWN_FILES[page.stem](page)
    else:
        monkeypatch.chdir(request.getfixturevalue("fused"))
    written = []
    for words in commands(page):
        run = cli(*(request.getfixturevalue("scheduler") if word == SCHEDULER else word for word in words))
        assert run.code == 0, f"{words}: {run.err}"
        written += words[words.index("--out") + 1 :][:1] if "--out" in words else []
    named = [path for path in re.findall(r"`(out/[^`]+)`", page.read_text()) if path.startswith((*written, "out/take"))]
    assert [path for path in written + named if not Path(path).exists()] == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name_of)
def test_the_python_examples_run(page, fused, monkeypatch):
    monkeypatch.chdir(fused)
    for code in blocks(page, "python"):
        names = {}
        exec(compile(code, name_of(page), "exec"), names)
        assert len(names["result"].motion if "result" in names else names["take"].fixes) > 100
