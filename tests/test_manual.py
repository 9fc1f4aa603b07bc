"""The manual's links lead somewhere, and its tables and files fit the program."""

import re
from pathlib import Path

from gateway.config import load_config
from gateway.replies.aperak import CODES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_each_link_and_anchor_resolves_and_the_readme_names_each_page():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists() and (not anchor or anchor in anchors(path)), (page.name, target, anchor)
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


def test_each_aperak_code_is_explained():
    explained = re.findall(r"(?m)^\| (Z\d\d)(?:, (Z\d\d))? \|", (ROOT / "docs/aperak-codes.md").read_text())
    assert {code for row in explained for code in row if code} == set(CODES)


def test_the_configuration_of_the_compose_file_knows_its_nodes():
    assert {"node-1", "node-2"} <= set(load_config(ROOT / "deploy/gateway.toml").http.known_names)
