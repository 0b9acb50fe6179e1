from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from experiments import learners
from experiments.generated_systems import generate


def test_generated_systems_cover_every_criterion():
    assert {generate(number).criterion for number in range(6)} == {"total", "discounted", "long-run"}


def test_a_part_is_measured_and_replaces_only_its_own_rows(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(learners.PARTS, "staged", [learners.Case("Production", "dqn", 2, 2000)])
    monkeypatch.setattr(learners, "_EVALUATION_WORK", 100_000)
    with ThreadPoolExecutor(1) as pool:
        table = learners.measure("staged", pool, 5, ["dqn"])
    (row,) = table.itertuples()
    assert row.seeds == 2 and round(row.reference, 3) == 101.983
    assert -0.05 < row.gap <= row.worst_gap

    learners.show(table)
    assert "| Production | `dqn` |" in capsys.readouterr().out
    for part in ("rare", "staged", "staged"):
        learners.store(table.assign(part=part), tmp_path / "learners.csv")
    assert pd.read_csv(tmp_path / "learners.csv")["part"].tolist() == ["staged", "rare"]
