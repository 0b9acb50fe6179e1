import pytest

from experiments.store import ResultTable, as_markdown, with_section


def test_rows_come_back_with_their_types(tmp_path):
    table = ResultTable(tmp_path / "new" / "table.csv", key=["system"])
    row = {"system": "--flag", "seed": 3, "gap": -1.5e-7, "cost": 2e20, "passes": False, "note": None, "code": "#12e45"}
    table.put(row)
    assert table.read() == [row]


def test_new_rows_take_the_place_of_all_those_with_their_key(tmp_path):
    table = ResultTable(tmp_path / "table.csv", key=["system"])
    table.put({"system": "A", "agent": "x"}, {"system": "A", "agent": "y"}, {"system": "B", "agent": "x"})
    table.put({"system": "C", "agent": "x"}, {"system": "A", "agent": "z"})
    assert [row["system"] + row["agent"] for row in table.read()] == ["Az", "Bx", "Cx"]
    assert table.find(agent="z") == [{"system": "A", "agent": "z"}]


def test_an_interrupted_experiment_keeps_its_finished_rows(tmp_path):
    def measure():
        yield {"system": "A", "cost": 1.5}
        raise KeyboardInterrupt

    table = ResultTable(tmp_path / "table.csv", key=["system"])
    with pytest.raises(KeyboardInterrupt):
        table.record(measure())
    assert table.read() == [{"system": "A", "cost": 1.5}]


def test_a_table_aligns_numbers_on_the_right():
    text = as_markdown([{"system": "A", "steps": 1234567.8, "gap": 0.0123456}, {"system": "B", "gap": None}])
    assert text == "| system | steps | gap |\n| --- | --: | --: |\n| A | 1,234,568 | 0.01235 |\n| B |  |  |\n"


@pytest.mark.parametrize("ending", ["", "\n<!-- End of the written part. -->\nAfter.\n"])
def test_only_the_marked_part_of_a_page_is_written(ending):
    page = "Before.\n<!-- Written by `run`. -->\n\n{}\n" + ending
    assert with_section(page.format("old"), "run", "new\n") == page.format("new")
    with pytest.raises(ValueError, match="no line"):
        with_section(page, "other", "new\n")
