"""The demo has budgets of its own, and any other bench has the defaults."""

import pytest

from maintgym.cli.app import main
from maintgym.study import runner
from maintgym.study.description import study_from


class Planned(BaseException):
    """Ends the command once its study is known."""


def study_of(monkeypatch, *arguments):
    def stop(study, **_):
        raise Planned(study_from(study))

    monkeypatch.setattr(runner, "run_study", stop)
    with pytest.raises(Planned) as planned:
        main(["bench", *arguments])
    return planned.value.args[0]


def test_the_demo_has_its_own_budgets_and_scenarios(monkeypatch):
    study = study_of(monkeypatch)
    assert study.episodes == runner.DEMO_EPISODES
    assert {entry.name: entry.settings for entry in study.systems} == runner.DEMO_SETTINGS
    assert study_of(monkeypatch, "--episodes", "70").episodes == 70


@pytest.mark.parametrize(
    "arguments", [["--agents", "dqn"], ["--set", "dqn.steps=9"], ["TwoOfThree"], runner.DEMO_SYSTEMS]
)
def test_any_other_bench_has_the_defaults(monkeypatch, arguments):
    study = study_of(monkeypatch, *arguments)
    assert study.episodes is None
    assert {len(entry.settings) for entry in study.systems} == {0}
