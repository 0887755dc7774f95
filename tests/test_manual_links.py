"""Every link within the manual, and every page that the code names, leads somewhere."""

import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CODE = ("benchmarks", "comparison", "examples", "reports", "scenarios", "solvers", "tests")
TEXT = {".py", ".toml", ".html", ".js", ".typ", ".md", ".inp"}


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    counts = Counter(re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings)
    return {f"{name}-{n}" if n else name for name, count in counts.items() for n in range(count)}


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)", re.sub(r"`[^`]*`", "", prose(page)))
    return [target for target in targets if not re.match("[a-z]+:", target)]


def resolves(target, page):
    name, _, anchor = target.partition("#")
    path = page.parent / name if name else page
    return path.exists() and (not anchor or anchor in anchors(path))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_resolves(page):
    assert [target for target in links(page) if not resolves(target, page)] == []


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    assert set(others) <= {ROOT / target.partition("#")[0] for target in links(readme)}


def test_every_page_that_the_code_names_exists():
    files = [path for folder in CODE for path in (ROOT / folder).rglob("*") if path.suffix in TEXT]
    named = [
        (path, target)
        for path in (*files, ROOT / "pyproject.toml")
        for target in re.findall(r"docs/[\w/-]+\.md(?:#[\w-]+)?", path.read_text("latin-1"))
    ]
    assert named
    assert [(path, target) for path, target in named if not resolves(target, PAGES[0])] == []


def test_a_missing_page_or_heading_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# 1. The `bounds.csv`\n```sh\n# comment\n```\n"
        "[a](#1-the-boundscsv) [`b`](page.md#comment) [c](gone.md) [d](https://example.org)\n"
    )
    assert [each for each in links(page) if not resolves(each, page)] == [
        "page.md#comment",
        "gone.md",
    ]
