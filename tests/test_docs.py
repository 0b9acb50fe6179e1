"""The manual's examples run, and its links lead somewhere."""

import re
import tomllib
from pathlib import Path

import pytest

from maintgym.model import process, stored
from maintgym.model.files import system_from_dict

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(autouse=True)
def _forget_the_classes_of_examples():
    """A name means its latest class, so an example's `Paris` would otherwise replace that of a later test."""
    yield
    for defined in process.DEFINED, stored.DEFINED:
        defined[:] = [kind for kind in defined if kind.__module__ != "example"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def test_examples_run(page, tmp_path, monkeypatch, capsys):
    """A page with `output` blocks shows all that its examples print."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    examples = blocks(page, "python")
    assert len(examples) == page.read_text().count("```python"), "an example is not in a form that is run"
    for number, code in enumerate(examples, start=1):
        exec(compile(code, f"{page.name}, example {number}", "exec"), names)
    if shown := blocks(page, "output"):
        assert capsys.readouterr().out == "".join(shown)
    for keys in map(tomllib.loads, blocks(page, "toml")):
        if "format" in keys and ("component" in keys or "family" in keys):
            assert system_from_dict(keys).layout.choices


def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
