import numpy as np
import pytest
from scipy import stats

import maintgym
from experiments.fit_coverage import FEATURES
from experiments.fit_records import PLAIN, simulate
from maintgym.errors import InputError
from maintgym.fitting.plot import band

RECORDS = simulate("gamma", PLAIN["gamma"], 20, 10, seed=0)


@pytest.mark.parametrize("process", PLAIN)
def test_the_file_holds_every_fitted_feature(tmp_path, process):
    truth = PLAIN[process] | FEATURES["power law"] | FEATURES["unit effect"] | FEATURES["shocks"]
    result = maintgym.fit(
        simulate(process, truth, 15, 10, seed=0), 20, process=process, power=True, unit_effect=True, noise=False
    )
    result.write(tmp_path / "system.toml")
    system, fitted = maintgym.load(tmp_path / "system.toml"), result.best.parameters
    [unit] = system.components
    for name in *PLAIN[process], "power":
        assert getattr(unit.wear, name) == pytest.approx(fitted[name])
    damage = unit.shock_damage.scipy()
    found = unit.wear.unit_effect.sigma, damage.mean(), damage.std(), system.shocks.rate
    assert found == pytest.approx([*list(fitted.values())[3:], result.shock_rate], rel=1e-4)


def test_noise_is_in_force_only_if_it_was_asked_for():
    records = simulate("gamma", PLAIN["gamma"] | FEATURES["noise"], 20, 10, seed=0)
    asked = maintgym.fit(records, 6, process="gamma", noise=True)
    assert asked.system().inspection.sd == pytest.approx(asked.best.parameters["noise_sd"], rel=1e-5)
    assert maintgym.fit(records, 6, process="gamma").system().inspection is None


def test_only_terms_that_were_not_given_are_placeholders(tmp_path):
    result = maintgym.fit(RECORDS, 6)
    result.write(tmp_path / "system.toml", replace_cost=7, interval=2, count=3)
    lines = (tmp_path / "system.toml").read_text().splitlines()
    marked = {line.split()[0] for line in lines if "PLACEHOLDER" in line}
    assert marked == {"horizon", "inspection", "system_failure", "corrective_cost"}
    system = maintgym.load(tmp_path / "system.toml")
    assert (system.actions[0].cost, system.interval, len(system.units)) == (7, 2, 3)
    with pytest.raises(InputError, match="replace_cost"):
        result.write(tmp_path / "system.toml", replace_cost=-1)


def test_a_users_text_stays_text(tmp_path):
    name = 'wear $\\x$ "\n[costs]'
    result = maintgym.fit(RECORDS.rename(columns={"wear": name}), 6, reading=name)
    assert result.system(name='a"\\b').name == 'a"\\b'
    result.plot(tmp_path / "paths.svg")
    assert "$\\x$" in (tmp_path / "paths.svg").read_text()


def test_the_band_holds_the_quantiles_of_a_reading():
    result = maintgym.fit(RECORDS.assign(wear=10 - RECORDS["wear"]), 4, process="gamma")
    shape, scale = result.best.parameters.values()
    chances = stats.gamma.sf(10 - band(result, np.arange(6.0))[:, -1], 5 * shape, scale=scale)
    assert chances == pytest.approx([0.025, 0.5, 0.975], abs=0.02)
