"""The parts of the site that need no MkDocs. `make docs` checks the whole."""

import json
import re
from pkgutil import resolve_name
from xml.etree import ElementTree

import pytest

import maintgym
import maintgym.model
from docsite import ROOT, api, links, lives, navigation, systems
from docsite.diagrams import structure_picture
from docsite.notebook import cells
from docsite.results import leaderboard_table
from maintgym import catalog

NOTEBOOK = ROOT / "docs" / "examples" / "paper_figure.ipynb"


def test_the_notebook_draws_its_figure(tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {}
    for number, (kind, text) in enumerate(cells(NOTEBOOK), start=1):
        if kind == "code":
            exec(compile(text, f"{NOTEBOOK.name}, cell {number}", "exec"), names)
    plt.close(names["figure"])
    assert (tmp_path / "two_of_three.pdf").read_bytes().startswith(b"%PDF")
    assert 0 < names["gaps"]["opportunistic"] < names["gaps"]["one level (ours)"]


def test_the_notebook_is_stored_without_outputs():
    code = [cell for cell in json.loads(NOTEBOOK.read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert {(len(cell["outputs"]), cell["execution_count"]) for cell in code} == {(0, None)}


def test_a_field_shows_its_plain_type_and_no_alias():
    pytest.importorskip("griffe")
    from docsite.signatures import plain_type

    fields = maintgym.model.Action.model_fields
    assert plain_type(fields["keep"].annotation) == "float | Uniform | Beta | None"
    assert plain_type(fields["only_in"].annotation) == "tuple[int, ...] | None"


def test_the_citation_has_this_version():
    assert f"\nversion: {maintgym.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_a_page_that_the_navigation_does_not_name_gets_a_place():
    written = ["a.md", {"All": ["*"]}, {"X": ["x/b.md", "x/*"]}, {"Y": ["y/*"]}, "made/*"]
    found = navigation.expand(written, ["a.md", "new.md", "x/a.md", "x/b.md"], {"made/*": [{"M": "made/m.md"}]})
    assert found == ["a.md", {"All": ["new.md"]}, {"X": ["x/b.md", "x/a.md"]}, {"M": "made/m.md"}]


def test_the_navigation_names_only_pages_that_the_site_has():
    pages = links.collect((path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md")), ROOT)
    named = re.findall(r"(?m) ([\w/.-]+\.md)$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
    assert "index.md" in named
    assert set(named) - set(pages) == set()


def test_links_leave_the_docs_and_come_back(tmp_path):
    written = {
        "docs/guides/a.md": "[up](../../README.md#limits) [all](../guides) `[code](../../t.csv)` [lost](lost.md)",
        "README.md": "[back](docs/guides/a.md) [`table`](t.csv) [web](https://example.org/t.csv)",
        "t.csv": "x,y\n",
    }
    for path, text in written.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    site = links.collect(["docs/guides/a.md"], tmp_path)
    assert (
        site["guides/a.md"] == "[up](../repository/README.md#limits) [all](a.md) `[code](../../t.csv)` [lost](lost.md)"
    )
    assert site["repository/README.md"] == "[back](../guides/a.md) [`table`](t.csv.md) [web](https://example.org/t.csv)"
    assert site["repository/t.csv"] == (tmp_path / "t.csv").read_bytes()
    assert "x,y" in site["repository/t.csv.md"]


def test_every_system_has_a_page_with_its_reference_value():
    assert set(systems.addresses()) == set(catalog.names())
    for group in (group for pages in systems.groups().values() for group in pages):
        page = systems.page(group, lives.Life("", "a rule"), {})
        for system in group:
            assert re.search(rf"(?m)^\| {system.name} \| \w+ (optimum|bound) -?\d", page), system.name
        assert ElementTree.fromstring(structure_picture(group[0])).find(".//{*}rect") is not None


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("StagedSeriesParallel", ["c1", "1 of 2 must work", "c2", "c3"]),
        ("Fatigue48of50", ["48 of 50 must hold", "part 1", "48 more", "part 50"]),
    ],
)
def test_the_diagram_shows_the_structure(name, words):
    picture = ElementTree.fromstring(structure_picture(maintgym.load(name)))
    assert [text.text for text in picture.iterfind(".//{*}text")] == words


def test_the_leaderboard_may_have_any_columns():
    row = {
        "env": "A",
        "agent": "dqn",
        "cost": "12.345",
        "margin": "0.21",
        "gap": "0.031",
        "steps": "",
        "new_key": "yes",
    }
    head, _, body = leaderboard_table([row]).replace("\N{NO-BREAK SPACE}", " ").splitlines()
    assert head == "| Agent | Cost | Gap | New key |"
    assert body == "| dqn | 12.35 ± 0.21 | 3.1% | yes |"


def test_a_picture_is_drawn_again_only_for_a_changed_system(tmp_path, monkeypatch):
    system = maintgym.load("TwoOfThree")
    first = lives.sample_life(system, tmp_path)
    assert "pump-a wear" in first.svg
    monkeypatch.setattr(lives, "_draw", lambda system: lives.Life("again", ""))
    assert lives.sample_life(system, tmp_path) == first
    assert lives.sample_life(system.replace(horizon=10.0), tmp_path).svg == "again"


def test_the_api_reference_covers_the_public_names():
    assert api.public_names()["maintgym"] == maintgym.__all__
    assert "Threshold" in api.public_names()["maintgym_agents.rules"]
    assert all(isinstance(resolve_name(path), type) for path in api.RETURNED)


def test_a_probability_of_failure_is_not_drawn_as_an_outage(tmp_path):
    picture = lives.sample_life(maintgym.load("Fatigue2of3"), tmp_path).svg
    assert "part-1: probability of failure" in picture
    assert "outage" not in picture
