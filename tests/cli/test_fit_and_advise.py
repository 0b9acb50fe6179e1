import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from maintgym.cli.app import main

DOCS = Path(__file__).parents[2] / "docs"
RECORDS = "docs/examples/simulated_walls.csv"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    shutil.copytree(DOCS / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)

    def run(command):
        status = main(shlex.split(command))
        return status, *capsys.readouterr()

    return run


def words(text):
    return re.findall(r"[a-z]{4,}", text)


def test_the_tutorials_commands_run_and_print_what_it_shows(run):
    blocks = re.findall(r"```(sh|text)\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL)
    commands, printed = set(), ""
    for kind, block in blocks:
        if kind == "sh":
            command = block.replace("\\\n", "").removeprefix("maintgym ")
            status, printed, errors = run(command)
            assert status == 0, errors
            commands.add(command.split()[0])
        else:  # Words only: the last digits of a simulated figure are not promised.
            assert set(words(block)) <= set(words(printed))
    assert commands == {"fit", "bench", "advise"}


def test_the_example_is_what_its_script_makes():
    script = runpy.run_path(str(DOCS / "examples" / "make_examples.py"))
    assert script["history"]() == (DOCS.parent / RECORDS).read_text()


def test_both_commands_print_only_json(run):
    fitted = json.loads(run(f"fit {RECORDS} --limit 7.5 --out walls.toml --count 2 --json")[1])
    assert {fit["process"] for fit in fitted["fits"]} == {"gamma", "wiener", "inverse-gaussian"}
    assert (fitted["new_reading"], fitted["reading_falls"], fitted["wear_limit"]) == (12, True, 4.5)
    assert Path(fitted["plot"]).read_bytes().startswith(b"\x89PNG")
    for readings in "11.5,7.6", "unit-2=7.6,Unit-1=11.5", "11.5 --readings 7.6":
        [advice] = json.loads(run(f"advise walls.toml --readings {readings} --json")[1])["recommendations"]
        assert advice["action"] == {"unit-1": "nothing", "unit-2": "replace"}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit nowhere.csv --limit 1", "nowhere.csv: cannot be read"),
        (f"fit {RECORDS} --limit 13", "never reach the limit 13"),
        (f"fit {RECORDS} --limit 7.5 --out {RECORDS}", "different files"),
        (f"fit {RECORDS} --limit 7.5 --plot walls.gif", "should end in .png"),
        (f"fit {RECORDS} --limit 7.5 --failure-cost -1", "failure_cost"),
        ("advise TwoOfThree --readings 1,pump-b=2,3", "name each component once"),
        ("advise TwoOfThree --intervals weekly", "should be a list of numbers"),
        (f"advise TwoOfThree --table {RECORDS}", "no column for 'pump-a'"),
    ],
)
def test_a_mistake_gets_one_message(run, command, message):
    status, printed, errors = run(command)
    assert (status, printed, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_fit_keeps_an_edited_system_file_unless_forced(run):
    Path("walls.toml").write_text("# my costs")
    status, printed, errors = run(f"fit {RECORDS} --limit 7.5 --out walls.toml")
    assert (status, printed) == (2, "") and "--force" in errors
    assert Path("walls.toml").read_text() == "# my costs"
    assert "folder" in run(f"fit {RECORDS} --limit 7.5 --out docs")[2]
    assert not list(Path().glob("*.png"))
    assert run(f"fit {RECORDS} --limit 7.5 --out walls.toml --force")[0] == 0
    assert "[[component]]" in Path("walls.toml").read_text()
