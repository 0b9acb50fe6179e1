import pandas as pd
import pytest

from experiments import fleets


def test_savings_are_paired_with_the_best_rule():
    table = pd.DataFrame(fleets.compare("Fleet10", [], episodes=400, effort=0.005)).set_index("agent", drop=False)
    assert set(table["best_rule"]) == {"opportunistic"}
    assert table["saving"].to_numpy() == pytest.approx(1 - table["cost"] / table["cost"]["opportunistic"])
    assert table["saving"]["periodic"] + table["margin"]["periodic"] < 0
    assert "the best rule" in fleets.show(table)
