"""The released interface. Add to these lists, and never take from them."""

import json
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import typer.main

from maintgym.benchmark import agent_names, make_agent
from maintgym.cli.app import app
from maintgym.engine.frame import FRAME
from tests.public_signatures import STORED, breaks, signatures

ROOT = Path(__file__).parents[1]

NAMES = {
    "maintgym": """
        CustomSystem Integer Real UnpaidCostWarning WearProcess check from_gymnasium
        InputError System UnsupportedError advise availability bench evaluate fit load load_policy load_results make
        make_parallel make_sb3 make_vec pareto_front reliability run_study schedule_cost sweep train
    """,
    "maintgym.model": """
        ExponentialLife GammaLife Interaction LogLogisticLife LognormalLife NormalLife WeibullLife Beta Discrete
        InspectionKind Environment EnvironmentState Group Site Travel Action BaseSystem Component Costs DefectSystem
        Dependence Effect Exponential FatigueSystem FiniteSystem Gamma GammaWear Inspection InverseGaussianWear Limits
        Lognormal MarkovWear MinimalRepairSystem Normal PathSystem ProductionSystem RandomThresholdSystem Shocks Spares
        StagedWear System Uniform Weibull WienerWear CustomSystem Integer Real WearProcess read_system write_system
        KneeCurve PowerCurve TransformedGammaWear TransformedInverseGaussianWear TransformedWienerWear
    """,
    "maintgym.catalog": "REPORTING_SEEDS generate load names",
    "maintgym.benchmark": """
        Agent BaseAgent Decentralised Evaluation Policy PolicyWithMemory ScoreWarning TrainedPolicy agent_names from_sb3
        make_agent training_limit training_seed Regret Solution
    """,
    "maintgym.analysis.copulas": "CONSTANT TIME_VARYING Copula CopulaFit fit_copula rank_copulas",
    "maintgym_agents.dqn": "DQN",
    "maintgym_agents.exact": "Optimal",
    "maintgym_agents.multiagent": "MAPPO QMIX",
    "maintgym_agents.planning": "Lookahead Relaxation Rollout",
    "maintgym_agents.rules": """
        Index Opportunistic Parameter Periodic PeriodicInspection Risk Rule RuleAgent RunToFailure Stage Threshold Tree
        function_rule make_rule pointer tune
    """,
    "maintgym_agents.sb3": "PPO SB3DQN",
    "maintgym_agents.sources": """
        AgeReplacement AlarmVisits FailureFinding FixedAge GreedyInterval GreedyNetwork InspectionThreshold
        MinMaxStock PeriodicImperfect SeasonalAge ShrinkingIntervals
    """,
    "maintgym_agents.tabular": "QLearning",
}

FLAGS = {
    "list": "--agents --by-feature --feature --json --max-components --min-components --without",
    "describe": "--json --toml",
    "check": "",
    "bench": """
        --agents --episodes --json --no-references --out --scheduler --seeds --set --study --tensorboard --workers
    """,
    "train": "--episodes --force --json --optimal --out --regret --seed --set",
    "evaluate": "--allow-changed-system --deterministic --episodes --json --optimal --regret --sample --seed",
    "fit": """
        --confidence --corrective-cost --count --dates --decimal --downtime-cost --encoding --failure-cost --force
        --horizon --inspection-cost --interval --json --layout --limit --no-noise --no-origin --no-resets --noise
        --origin --out --plot --power --process --reading --replace-cost --replaced --resets --setup-cost --sheet
        --shock-counts --shocks --start --time --unit --unit-effect
        --records --ratings --status --failed --entry --last-working --installed --as-of --quantity --failures
        --suspensions --population
    """,
    "advise": """
        --ages --decimal --encoding --episodes --intervals --json --policy --reading --readings --seed --sheet
        --stock --table --time
    """,
    "reliability": """
        --agent --availability --copulas --episodes --json --pareto --plot --policy --seed --set --sweep
        --times --window
    """,
}

SETTINGS = {
    "age-replacement": "effort parameters tune",
    "seasonal-age": "effort parameters tune",
    "min-max-stock": "effort parameters tune",
    "alarm-visits": "effort parameters tune",
    "dqn": "batch_size exploration learning_rate memory steps trace width",
    "failure-finding": "effort parameters tune",
    "fixed-age": "effort parameters tune",
    "greedy-interval": "effort parameters tune",
    "greedy-network": "cases effort parameters width",
    "index": "effort parameters tune",
    "inspection-threshold": "effort parameters tune",
    "lookahead": "exploration learning_rate steps trace",
    "mappo": "batch_size entropy epochs learning_rate memory steps trace view width",
    "opportunistic": "effort parameters tune",
    "optimal": "effort levels memory tolerance",
    "periodic": "effort parameters tune",
    "periodic-imperfect": "effort parameters tune",
    "periodic-inspection": "effort parameters tune",
    "ppo": "entropy learning_rate steps trace width",
    "q-learning": "bins discount epsilon forgetting optimism preset replay sharing step_size steps",
    "qmix": "batch_size exploration learning_rate memory mixer steps trace view width",
    "relaxation": "effort memory tune",
    "risk": "effort parameters tune",
    "tree": "effort least_saving leaves probabilities rounds states teacher teacher_settings tune",
    "rollout": "base base_settings confidence depth runs",
    "run-to-failure": "effort parameters tune",
    "sb3-dqn": "learning_rate return_steps steps width",
    "shrinking-intervals": "effort parameters tune",
    "threshold": "effort parameters tune",
}

POLICY_KINDS = """
    agent-networks agent-networks-memory q-network-memory
    belief-grid crack-grid
    function-rule interval-network lookahead optimal-counted optimal-grid optimal-table q-network rollout rule
    post-decision sb3-model sb3-network schedule table
"""

# What the stage of a user's rule may read.
FRAME_FIELDS = {
    **dict.fromkeys(("observation", "observation_size", "action", "action_size", "options", "policy"), np.int64),
    "time": np.float64,
}


@pytest.mark.parametrize("package", NAMES)
def test_package_exports_exactly_its_listed_names(package):
    module = import_module(package)
    assert sorted(module.__all__) == sorted(NAMES[package].split())
    assert [name for name in module.__all__ if not hasattr(module, name)] == []


def test_nothing_else_claims_to_be_public():
    for folder, package in (("maintgym", "maintgym"), ("agents", "maintgym_agents")):
        paths = list((ROOT / folder).rglob("*.py"))
        assert ROOT / folder / "__init__.py" in paths
        for path in paths:
            name = ".".join([package, *path.relative_to(ROOT / folder).parent.parts])
            declared = [line for line in path.read_text(encoding="utf-8").splitlines() if line.startswith("__all__")]
            if path.name != "__init__.py":
                assert declared == [], path
            elif name not in NAMES:
                assert declared == ["__all__: list[str] = []"], path


@pytest.mark.parametrize("command", FLAGS)
def test_command_keeps_its_flags(command):
    options = typer.main.get_command(app).commands[command].params
    assert set(FLAGS[command].split()) <= {flag for one in options for flag in (*one.opts, *one.secondary_opts)}


@pytest.mark.parametrize("agent", SETTINGS)
def test_agent_keeps_its_name_and_settings(agent):
    assert agent in agent_names()
    assert set(SETTINGS[agent].split()) <= set(type(make_agent(agent)).model_fields)


@pytest.mark.parametrize("kind", POLICY_KINDS.split())
def test_policy_files_of_a_kind_still_find_their_class(kind):
    assert entry_points(group="maintgym.policies")[kind].load().kind == kind


def test_every_id_with_a_stored_trajectory_is_registered():
    stored = json.loads((ROOT / "tests" / "envs" / "trajectories.json").read_text())
    assert stored and set(stored) <= set(gym.registry)


def test_calls_written_for_the_released_signatures_still_work():
    released, present = json.loads(STORED.read_text()), signatures(NAMES)
    assert len(released) > 400
    assert sorted(released.keys() - present.keys()) == []
    assert {name: found for name in released if (found := list(breaks(released[name], present[name])))} == {}


@pytest.mark.parametrize(
    ("present", "reason"),
    [
        ([], "'seed' is gone"),
        ([["seed", "KEYWORD_ONLY", "0"]], "'seed' has moved"),
        ([["seed", "POSITIONAL_OR_KEYWORD", "1"]], "the default of 'seed' has changed"),
        ([["seed", "POSITIONAL_OR_KEYWORD", "0"], ["runs", "KEYWORD_ONLY", None]], "the new 'runs' has no default"),
    ],
)
def test_a_broken_signature_is_noticed(present, reason):
    assert list(breaks([["seed", "POSITIONAL_OR_KEYWORD", "0"]], present)) == [reason]


def test_frame_keeps_the_fields_that_rules_read():
    assert {name: FRAME[name] for name in FRAME_FIELDS} == FRAME_FIELDS
