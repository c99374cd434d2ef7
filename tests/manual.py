"""The README and the pages of the manual, by their path in the project."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if not path.parent.name.startswith(".")  # pytest's cache has a README.
}
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(text, language):
    return [code for named, code in FENCED.findall(text) if named == language]


def prose(text):
    return FENCED.sub("", text)
