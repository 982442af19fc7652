"""What the manual refers to exists: pages, headings, pictures, commands and flags."""

import re

import pytest
import typer

from hps_fg.cli.main import build_app, flags_by_command
from tests.docs.pages import DOCS, PAGES, ROOT, commands, name_of

APP = build_app()
each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def prose(page):
    return re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def links(page):
    """The file and the heading that each link names."""
    targets = (target.partition("#") for target in re.findall(r"\]\(([^)]+)\)", prose(page)) if "://" not in target)
    return [((page.parent / file).resolve() if file else page, heading) for file, _, heading in targets]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_resolve(page):
    assert [(file, to) for file, to in links(page) if not file.is_file() or (to and to not in anchors(file))] == []


def test_the_readme_leads_to_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) - {file for file, _ in links(ROOT / "README.md")} == set()
    assert set((DOCS / "images").iterdir()) - {file for page in PAGES for file, _ in links(page)} == set()


def test_the_pages_that_the_code_names_exist():
    sources = (file for folder in ("hps_fg", "factors", "tools", "tests") for file in (ROOT / folder).rglob("*.py"))
    named = {path for file in sources for path in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text())}
    assert named and [path for path in named if not (ROOT / path).is_file()] == []


@each_page
def test_commands_parse_and_flags_exist(page):
    for name, *arguments in commands(page):
        typer.main.get_command(APP).commands[name].make_context(name, arguments)
    known = frozenset({"--help"}).union(*flags_by_command(APP).values())
    assert set(re.findall(r"`(?:[a-z]+ |hps-fg [a-z]+ )?(--[a-z-]+)", prose(page))) - known == set()
