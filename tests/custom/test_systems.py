"""A whole system as a Python class: its envs, its scores, its optimum and its mistakes."""

import copy
import pickle
import traceback

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import maintgym
from maintgym import CustomSystem, InputError, Integer, Real, UnsupportedError
from tests.custom.models import ORDER, REPLACE, RUN, Fleet, PlainPump, Pump


def replace_at_four(observations):
    level, spares = observations[:, 0], observations[:, 1]
    return np.where(spares == 0, ORDER, np.where(level >= 4, REPLACE, RUN))


def test_the_env_shows_natural_units_and_overrules_masked_actions():
    env = maintgym.make(Pump)
    check_env(env, skip_render_check=True)
    assert (env.observation_space.low.tolist(), env.observation_space.high.tolist()) == ([1, 0, 0], [5, 2, 1])
    observation, _ = env.reset(seed=0, options={"level": 5})
    assert (observation.tolist(), env.action_masks().tolist()) == ([5, 0, 1], [True, False, True])
    *_, info = env.step([REPLACE])
    assert (info["refused"], info["action"].tolist(), info["running_cost"], info["uptime"]) == (1, [RUN], 8, 0)
    twin = pickle.loads(pickle.dumps(env))
    assert env.step([ORDER])[0].tolist() == twin.step([ORDER])[0].tolist() == pytest.approx([5, 1, 0.9])


def test_plain_python_gives_the_same_scores_as_compiled_code():
    fast, slow = (maintgym.evaluate(kind, replace_at_four, episodes=30) for kind in (Pump, PlainPump))
    assert fast.scores.tolist() == slow.scores.tolist()
    assert fast.scores.std() > 0


def test_policies_meet_the_same_wear_whatever_else_they_draw():
    envs = [maintgym.make(Fleet), maintgym.make(Fleet)]
    for env in envs:
        env.reset(seed=3)
    seen = [env.step(action)[0] for env, action in zip(envs, ([0, 0, 0], [1, 0, 0]), strict=True)]
    assert seen[0][1:3].tolist() == seen[1][1:3].tolist()
    assert seen[0][0] != seen[1][0]
    assert list(envs[0].true_state_layout) == ["observation", "crack", "reading"]


def test_each_agent_sees_its_own_row_and_what_is_shared():
    from pettingzoo.test import parallel_api_test

    env = maintgym.make_parallel(Fleet())
    parallel_api_test(env, num_cycles=12)
    env.reset(seed=0)
    observations = env.step(dict.fromkeys(env.agents, 0))[0]
    assert observations["part-2"].tolist() == env.state()[[1, 3, 4]].tolist()
    assert env.observation_space("part-2").high.tolist() == [10, 10, 1]


@pytest.mark.parametrize("clock", [{}, {"horizon": None, "discount": 0.9}, {"horizon": None}], ids=str)
def test_the_optimum_from_the_transitions_is_what_the_steps_cost(clock):
    system = Pump(**clock)
    policy = maintgym.train(system, "optimal")
    score = maintgym.evaluate(system, policy, episodes=3000 if system.horizon else 400)
    assert abs(score.cost - policy.info["optimum"]) < 4 * score.stderr < 0.1 * score.cost


class Overhaul(CustomSystem):
    """Only `transitions`: a random start, steps of different lengths, and an end for good."""

    state = {"worn": Integer(0, 1)}
    actions = ("run", "overhaul", "scrap")
    even_steps = False
    may_end_early = True

    def start_states(self):
        return [(0.75, {}), (0.25, {"worn": 1})]

    def transitions(self, state, action):
        if action == 0:
            yield 1, {"worn": 1}, 10 * state.worn
        elif action == 1:
            yield 1, {"worn": 0}, {"preventive_cost": 6, "duration": 2}
        else:
            yield 1, {}, {"cost": 30, "terminated": True}


@pytest.mark.parametrize(
    ("clock", "optimum"),
    [
        ({"horizon": 4}, 0.75 * 6 + 0.25 * 12),
        ({"horizon": 400}, 30),
        ({"discount": 0.5}, (0.75 * 0.5 + 0.25) * 6 / (1 - 0.5**3)),
    ],
)
def test_durations_random_starts_and_early_ends_are_solved_and_simulated(clock, optimum):
    policy = maintgym.train(Overhaul(**clock), "optimal")
    assert policy.info["optimum"] == pytest.approx(optimum)
    score = maintgym.evaluate(Overhaul(**clock), policy, episodes=2000)
    assert score.cost == pytest.approx(optimum, abs=4 * score.stderr + 1e-4)


def test_the_long_run_optimum_counts_time_and_not_steps():
    class Endless(Overhaul):
        actions = ("run", "overhaul")
        may_end_early = False

    assert maintgym.train(Endless, "optimal").info["optimum"] == pytest.approx(6 / 3)


def test_q_learning_bins_natural_units():
    best = maintgym.train(Pump, "optimal").info["optimum"]
    learned = maintgym.evaluate(Pump, maintgym.train(Pump, "q-learning", steps=1_000_000), episodes=4000)
    assert learned.cost < 1.05 * best + 3 * learned.stderr


def test_optimal_says_why_it_cannot(monkeypatch):
    monkeypatch.setattr("maintgym.model.enumeration.MAX_STATES", 1000)

    class Blind(Overhaul):
        state = {"worn": Integer(0, 1), "season": Integer(0, 1)}
        observation = {"season": Integer(0, 1)}

    class Unbounded(CustomSystem):
        state = {"count": Integer(0, 10**9, size=4)}
        actions = ("wait",)

        def transitions(self, state, action):
            yield 1, {"count": state.count + 1}, 0

    for system, reason in ((Fleet(), "does not list"), (Blind(horizon=3), "same observation")):
        with pytest.raises(UnsupportedError, match=reason):
            maintgym.train(system, "optimal")
    with pytest.raises(UnsupportedError, match="too many states"):
        maintgym.train(Unbounded, "optimal")


class Faulty(CustomSystem):
    mistake: int = 0
    costs: list[float] = [1.0, 2.0]

    state = {"wear": Real(0, 100)}
    actions = ("nothing", "repair")
    cost_scale = 1.0

    def step(self, state, action, info, rng):
        state.wear += 1
        if state.wear == 3 and rng.random() < 0.1:
            if self.mistake == 1:
                info.cost = self.costs[action + 2]  # index
            elif self.mistake == 2:
                state.wear = np.log(-state.wear)  # nan
            elif self.mistake == 3:
                state.wear = 101.5
            elif self.mistake == 4:
                info.duration = 2
        if state.wear == 4:
            state.wear = 0


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("mistake", "kind", "message", "source"),
    [
        (1, IndexError, "out of bounds", "# index"),
        (2, InputError, "state.wear is NaN", "# nan"),
        (3, InputError, "101.5, which is out of its bounds, 0 to 100", "def step"),
        (4, InputError, "even_steps = False", "def step"),
    ],
)
def test_a_mistake_stops_the_threads_of_a_vector_env_and_names_the_line(mistake, kind, message, source):
    envs = maintgym.make_vec(Faulty(mistake=mistake, horizon=10), 256, threads=2)
    envs.reset(seed=0)
    with pytest.raises(kind, match=message) as caught:
        for _ in range(3):
            envs.step(np.zeros(256, int))
    line = int("".join(traceback.format_exception_only(caught.value)).split("line ")[1].split(",")[0])
    with open(__file__) as file:  # noqa: PTH123
        assert source in file.readlines()[line - 1]
    with pytest.raises(InputError, match="call reset"):
        envs.step(np.zeros(256, int))
    envs.reset(seed=0)
    assert envs.step(np.zeros(256, int))[0][:, 0].tolist() == [1] * 256


def test_a_mistake_stops_compiled_training_and_the_single_env():
    with pytest.raises(IndexError):
        maintgym.train(Faulty(mistake=1, horizon=10), "q-learning", steps=10_000)
    env = maintgym.make(Faulty(mistake=1, truncation=2000))
    env.reset(seed=0)
    with pytest.raises(IndexError):
        for _ in range(1000):
            env.step([0])


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"state": {"wear": Real(0)}}, "needs finite bounds"),
        ({"state": {"wear": 0.0}}, "should be a Real"),
        ({"actions": "replace"}, "should be a list of names"),
        ({"step": lambda self, state, action: None}, r"should be step\(self, state, action, info, rng\)"),
        ({"observation": {"reading": Real(0, 1)}}, "`observe` that computes it"),
        ({"may_end_early": True}, "needs a 'horizon' or a 'discount'"),
    ],
)
def test_a_wrong_declaration_is_explained(members, message):
    with pytest.raises(InputError, match=message):
        maintgym.make(type(Faulty)("Wrong", (Faulty,), {"__module__": __name__, **members}))


def test_parameters_are_validated_whatever_their_letter_case():
    assert copy.copy(Pump()).replace(c_failure=3).C_failure == 3
    with pytest.raises(InputError, match="did you mean 'wear_probability'"):
        Pump(wear_probabilty=0.5)
    with pytest.raises(InputError, match="horizon"):
        Pump(horizon=-1)


def test_check_passes_sound_systems():
    for system in (Pump, Fleet, Overhaul(horizon=5), "Tijms"):
        maintgym.check(system)


class Checked(CustomSystem):
    mistake: str

    state = {"worn": Integer(0, 1)}
    actions = ("nothing",)
    compiled = False

    def step(self, state, action, info, rng):
        draw = np.random.random() if self.mistake == "global" else rng.random()  # noqa: NPY002
        state.worn = 0.5 if self.mistake == "fraction" else draw < (0.4 if self.mistake == "probability" else 0.3)
        info.cost = 2 if self.mistake == "cost" else 1

    def transitions(self, state, action):
        yield 0.3, {"worn": 0 if self.mistake == "unlisted" else 1}, 1
        yield 0.6 if self.mistake == "sum" else 0.7, {"worn": 0}, 1


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("global", "The same seed gave different episodes"),
        ("fraction", "holds whole numbers"),
        ("probability", "but `transitions` gives the probability 0.[37]"),
        ("cost", "`step` has a mean cost of 2, but `transitions` gives 1"),
        ("unlisted", r"to state\(worn=1\), which `transitions` does not list"),
        ("sum", r"line \d+, in transitions\(state\(worn=0\), 0\): the probabilities sum to 0.9"),
    ],
)
def test_check_finds_the_usual_mistakes(mistake, message, monkeypatch):
    monkeypatch.setattr("maintgym.checking.custom._MOST_STEPS", 4)
    with pytest.raises(ValueError, match=message):
        maintgym.check(Checked(mistake=mistake))
