import sys
from types import SimpleNamespace

import pytest

from experiments.reproduce.__main__ import PAGE, RESULTS, ROOT, main, run, stored
from experiments.reproduce.page import SOURCES, render
from experiments.reproduce.rows import Figure, Row, Table


@pytest.mark.parametrize(
    "source", [pytest.param(name, marks=[pytest.mark.slow] if name == "leroy" else []) for name in SOURCES]
)
def test_quick_subset_meets_its_references(source):
    results = run(source, quick=True)
    assert any(row.reference or row.verdict == "reproduces" for row in results.rows)
    assert results.problems == []


def test_page_shows_the_stored_results_of_every_source():
    results = stored(ROOT)
    assert list(results) == list(SOURCES)
    assert [problem for entry in results.values() for problem in entry.problems] == []
    assert (ROOT / PAGE).read_text(encoding="utf-8") == render(results)


@pytest.fixture
def script(monkeypatch):
    def install(name, *items):
        module = SimpleNamespace(SOURCE=f"A thesis by {name}.", NOTES="Notes.", results=lambda quick: items)
        monkeypatch.setitem(sys.modules, f"experiments.reproduce.{name}.script", module)

    return install


def test_one_source_is_redone_alone(script, tmp_path):
    held = Row("P(a | b)", Figure(1.01, 0.01), Figure.printed("1.0"), Figure(1.0), "reproduces")
    script("chen", held, Table("Actions", "By state.", ("State",), (("new",),)))
    script("guo", Row("Old", "words"))
    assert main(["chen", "guo"], tmp_path) == 0
    script("guo", Row("New", "words"))
    assert main(["Guo"], tmp_path) == 0
    page = (tmp_path / PAGE).read_text(encoding="utf-8")
    assert "| [Chen (2019)](#chen-2019) | 1 | 0 | 0 | 1 of 1 |" in page
    assert r"| P(a \| b) | 1.0 | 1.010 ± 0.010 | 1 | reproduces |" in page
    assert "| new |" in page and "| New |" in page and "Old" not in page


@pytest.mark.parametrize(
    "row",
    [
        Row("Missed", Figure(1.05, 0.01), reference=Figure(1.0)),
        Row("Missed", Figure(2.0), Figure.printed("1.0"), verdict="reproduces"),
        Row("Missed", Figure(1.0), Figure.printed("1.0"), verdict="does not reproduce"),
    ],
)
def test_a_problem_fails_the_command_and_shows_on_the_page(script, tmp_path, capsys, row):
    script("chen", row)
    assert main(["chen", "--quick"], tmp_path) == 1
    assert not any(tmp_path.iterdir())
    assert main(["chen"], tmp_path) == 1
    assert "PROBLEM chen: Missed" in capsys.readouterr().err
    assert "**Problem:** Missed" in (tmp_path / PAGE).read_text(encoding="utf-8")


def test_mistakes_name_their_mend(tmp_path, capsys):
    (tmp_path / RESULTS).mkdir(parents=True)
    (tmp_path / RESULTS / "wang.json").write_text('{"format": 2}')
    for arguments, mend in [(["chem"], "'chen'"), (["--page"], "experiments.reproduce wang")]:
        with pytest.raises(SystemExit, match="2"):
            main(arguments, tmp_path)
        assert mend in capsys.readouterr().err
