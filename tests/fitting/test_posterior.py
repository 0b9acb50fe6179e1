import tomllib

import numpy as np
import pytest
from scipy import stats

import maintgym
from maintgym.errors import InputError
from maintgym.fitting.notes import notes_lines
from maintgym.fitting.posterior import posterior
from maintgym.model import System, write_system
from maintgym.model.fit_notes import FitNotes

PLANT = {
    "component": [{"name": "unit", "wear": {"process": "gamma", "shape": 2.0, "scale": 0.5}, "limit": 10.0}],
    "action": [{"name": "replace", "keep": 0.0, "cost": 100.0}],
    "costs": {"inspection": 3.0},
}
NOTES = {
    "passed": False,
    "verdict": 'It said "no"\\ [fit]',
    "warnings": ["Mind this."],
    "placeholders": {"action.replace.cost": 100.0, "costs.inspection": 2.0},
    "component": [
        {
            "at": {"Line = 'A'": "Ä", "load": 2.0},
            "scaled": ["wear.scale"],
            "ranges": {"load": [1.0, 3.0]},
            "estimate": {"wear.shape": 2.0, "wear.scale": 0.5, "slope.load": -1e-7, "wear.matrix": [[0.5, 0.5]]},
            "draws": {"wear.shape": [1.5, 2.5], "wear.matrix": [[[0.25, 0.75]], [[1.0, 0.0]]]},
        }
    ],
}


def test_three_normal_values_give_the_predictive_t_distribution():
    values = np.array([0.9, 1.0, 1.15])
    centre = np.array([values.mean(), np.log(values.std())])

    def log_likelihood(point):
        return -3 * point[1] - ((values - point[0]) ** 2).sum() / (2 * np.exp(2 * point[1]))

    draws = posterior(log_likelihood, centre, np.diag([values.var() / 3, 1 / 6]))
    exact = stats.t(2, values.mean(), values.std(ddof=1) * (4 / 3) ** 0.5)
    for risk in (0.01, 0.05, 0.3):
        found = stats.norm.sf(exact.isf(risk), draws[:, 0], np.exp(draws[:, 1])).mean()
        assert found == pytest.approx(risk, abs=0.003, rel=0.12)


def test_the_note_changes_nothing_and_survives_a_file(tmp_path):
    plain, noted = System(**PLANT), System(**PLANT, fit=NOTES)
    assert (noted.fingerprint, noted.features) == (plain.fingerprint, plain.features)
    write_system(noted, tmp_path / "s.toml")
    assert maintgym.load(tmp_path / "s.toml").fit == noted.fit
    assert FitNotes(**tomllib.loads("\n".join(notes_lines(noted.fit)))["fit"]) == noted.fit
    assert noted.fit.remaining_placeholders(noted) == {"action.replace.cost": 100.0}
    assert noted.fit.components[0].changed_keys(noted.components[0]) == ["wear.matrix"]


def test_draws_of_unequal_number_are_refused():
    with pytest.raises(InputError, match="'b' should have 2 draws"):
        FitNotes(component=[{"estimate": {"a": 1.0, "b": 1.0}, "draws": {"a": [1.0, 2.0], "b": [1.0]}}])
