"""The manual is short, current and complete, and its links lead somewhere."""

import re
import runpy
from importlib.metadata import entry_points, version

import pytest

import apneacheck
from apneacheck.cli import main
from apneacheck.contracts import hooks
from manual import FENCED, PAGES, ROOT, prose


def names_in(page):
    return set(re.findall(r"`([\w-]+)[` (]", PAGES[page]))


def anchors(file):
    headings = re.findall(r"^#+ (.+)", prose(file.read_text("utf-8")), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def links(page):
    """Each link within the project, as a path and an anchor."""
    here = ROOT / page
    for target in re.findall(r"\]\((?!https://)([^)]+)\)", prose(PAGES[page])):
        path, _, anchor = target.partition("#")
        yield (here.parent / path if path else here).resolve(), anchor


def test_the_guide_and_the_whole_manual_stay_short():
    assert len(PAGES["docs/guide.md"].split()) < 1500
    assert sum(len(text.split()) for text in PAGES.values()) <= 17_000


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path)


def test_every_page_and_picture_is_linked():
    linked = {path for page in PAGES for path, _ in links(page)}
    files = [*ROOT.glob("docs/images/*.png"), *(ROOT / page for page in list(PAGES)[1:])]
    assert [file for file in files if file.resolve() not in linked] == []


def test_the_code_names_only_pages_that_exist():
    folders = ("host", "adapters", "plugins", "benchmarks", "scripts", "tests")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    named = {page for f in files for page in re.findall(r"docs/[\w/-]+\.md", f.read_text("utf-8"))}
    assert named <= set(PAGES)


def test_no_example_escapes_its_test_through_another_language():
    languages = {language for text in PAGES.values() for language, _ in FENCED.findall(text)}
    assert languages <= {"sh", "python", "toml", "csv"}


def test_the_reference_is_current():
    written = runpy.run_path(str(ROOT / "scripts" / "write_reference.py"))["reference"]()
    assert PAGES["docs/extending/reference.md"] == written, "run scripts/write_reference.py"


def test_every_hook_and_public_name_is_documented():
    hook_names = {name for name in vars(hooks) if name.startswith("apneacheck_")}
    assert hook_names - names_in("docs/extending/plugins.md") == set()
    assert set(apneacheck.__all__) - names_in("docs/extending/reference.md") == set()


def test_every_option_and_column_is_documented():
    run = apneacheck.analyze(ROOT / "sample_sessions" / "resmed-card", only=["answer"])
    plugins = tuple(f"{name}_" for name in entry_points(group="apneacheck").names)
    columns = {name for name in [*run.nights, *run.events] if not name.startswith(plugins)}
    analyze = main.get_command(None, "analyze")
    options = {name for one in analyze.params for name in one.opts if name.startswith("--")}
    assert (columns | options) - names_in("docs/usage/command-line.md") == set()


def test_the_citation_names_this_version():
    assert f"\nversion: {version('apneacheck')}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
