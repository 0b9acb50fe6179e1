"""The manual's example of two machines with a buffer, from its file."""

from pathlib import Path

import pytest

import maintgym

FILE = Path(__file__).parents[2] / "docs" / "examples" / "two_machines.py"


@pytest.mark.slow
def test_the_line_is_sound_and_its_rule_is_near_the_optimum():
    line = maintgym.load(f"{FILE}:Line")
    maintgym.check(line)
    best = maintgym.train(line, "optimal")
    optimum, simulated = best.info["optimum"], maintgym.evaluate(line, best)
    assert simulated.cost == pytest.approx(optimum, abs=4 * simulated.stderr)
    score = maintgym.evaluate(line, maintgym.train(line, f"{FILE}:when_stocked", effort=0.05), regret=best)
    assert 0 < score.regret.value < 0.05 * optimum
    assert score.cost == pytest.approx(optimum + score.regret.value, abs=4 * score.stderr)
