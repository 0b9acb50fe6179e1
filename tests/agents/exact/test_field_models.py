"""Published problems, against optima that were computed apart from this package, to the digits that are known."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize

import maintgym
from maintgym.model import System
from maintgym_agents.exact.context_parts import Store
from tests.agents.exact.comparison import check


def optimum(system, **settings):
    return maintgym.train(system, "optimal", **settings).info["optimum"]


@pytest.mark.parametrize("name", ["SeasonalWeibull", "TravellingMaintainer", "JointSpares"])
def test_the_catalogues_problems_are_exact_and_agree_with_their_simulation(name):
    solution, comparisons, misjudged = check(maintgym.load(name), 6_000 if name == "TravellingMaintainer" else 60_000)
    assert solution.info["optimum_error"] < 1e-9 * solution.info["optimum"]
    assert all(comparison.agrees for comparison in comparisons), comparisons
    assert misjudged == 0


def seasonal(amplitude):
    system = maintgym.load("SeasonalWeibull")
    prices = [1 + amplitude * math.cos(2 * math.pi * month / 12) for month in range(12)]
    states = [state.replace(prices=price) for state, price in zip(system.environment.states, prices, strict=True)]
    return system.replace(environment={"state": states})


def lowest_ages_to_replace(system):
    policy, ages = maintgym.train(system, "optimal"), np.arange(30)
    shares = system.components[0].share_of(ages)
    seen = [np.column_stack([shares, 0 * ages, np.full(len(ages), month / 11)]) for month in range(12)]
    return [int(policy(observations)[:, 0].argmax()) for observations in seen]


@pytest.mark.parametrize(
    ("amplitude", "per_year"),
    [(0, 40.0981), (0.1, 40.0346), (0.2, 39.7007), (0.3, 39.2236), (0.4, 38.4610), (0.5, 37.6354)],
)
def test_seasonal_weibull(amplitude, per_year):
    assert round(12 * optimum(seasonal(amplitude)), 4) == per_year


def test_the_replacement_ages_of_seasonal_weibull():
    assert lowest_ages_to_replace(seasonal(0)) == [6] * 12
    assert lowest_ages_to_replace(maintgym.load("SeasonalWeibull")) == [6, 8, 9, 11, 12, 8, 6, 8, 5, 3, 4, 5]
    assert round(12 * optimum("SeasonalWeibull"), 4) == 37.6354


MACHINES = {"Q1": [0.2, 0.3], "Q2": [0.2, 0.3, 0.3, 0.3], "Q3": [0.2, 0.7, 0.7, 0.7]}
COSTS = {"C1": (0, 9, 1), "C2": (1, 2, 10)}


def travelling(machines, costs):
    preventive, corrective, downtime = COSTS[costs]
    components, sites = [], []
    for number, machine in enumerate(machines):
        moves = np.array(MACHINES[machine])
        wear = {"process": "markov", "matrix": (np.diag([*1 - moves, 1]) + np.diag(moves, 1)).tolist()}
        components.append({"name": f"machine-{number}", "wear": wear, "downtime_cost": downtime})
        sites.append({"name": f"site-{number}", "components": [f"machine-{number}"]})
    action = {"name": "maintain", "keep": 0, "cost": preventive, "corrective_cost": corrective, "duration": 1}
    return System(discount=0.99, component=components, action=[action], travel={"site": sites} if sites[1:] else None)


@pytest.mark.parametrize(
    ("machines", "costs", "value", "one_step_later"),
    [
        ("Q1", "C1", 16.528, 16.362),
        ("Q1", "C2", 125.162, 123.911),
        ("Q2 Q3", "C1", 21.449, 21.235),
        ("Q2 Q3", "C2", 192.197, 190.275),
        ("Q2 Q2 Q3 Q3", "C1", 80.782, 79.975),
        ("Q2 Q2 Q3 Q3", "C2", 436.808, 432.440),
    ],
)
def test_travelling_maintainer(machines, costs, value, one_step_later):
    found = optimum(travelling(machines.split(), costs))
    assert (round(found, 3), round(0.99 * found, 3)) == (value, one_step_later)


def test_the_catalogue_has_the_four_machines_with_the_dear_downtime():
    assert round(optimum("TravellingMaintainer"), 3) == 436.808


@pytest.mark.parametrize("capacity", [3, 4])
def test_joint_spares(capacity):
    system = maintgym.load("JointSpares")
    spares = system.spares.replace(capacity=capacity, max_order=capacity)
    assert round(optimum(system.replace(spares=spares)), 4) == 1.5700


def test_joint_spares_with_the_order_rule_1_2(monkeypatch):
    """Whatever is asked for, the store orders up to 2 if its position is at most 1. The replacements are still free."""
    system = maintgym.load("JointSpares")
    store = Store(system.spares)
    positions = np.indices(store.shape).sum(axis=0).ravel()
    orders = np.tile(np.where(positions <= 1, 2 - positions, 0), (store.orders, 1))
    monkeypatch.setattr(Store, "ordering", tuple(table[orders, np.arange(store.size)] for table in store.ordering))
    assert round(optimum(system), 4) == 1.7943


def weibull(shape, scale, interval, on_failure=None, part=None, **keys):
    unit = {"name": "unit", "wear": {"process": "weibull", "shape": shape, "scale": scale}, **(part or {})}
    action = {"name": "replace", "keep": 0, "cost": 1, "corrective_cost": on_failure}
    return System(interval=interval, component=[unit], action=[action], **keys)


# Shape, scale, the price on failure, the discount rate, the best age and its cost rate, from ReLife 3.0.0.
AGE_REPLACEMENT = [
    (2.5, 1000, 5, 0, 493.047, 0.00346204274),
    (3, 40, 5, 0, 20.10438, 0.0757849176),
    (3, 40, 5, 0.04, 22.30774, 0.0533066285),
    (2, 10, 10, 0, 3.364512, 0.6056121443),
]


@pytest.mark.parametrize(("shape", "scale", "corrective", "rate", "age", "cost"), AGE_REPLACEMENT)
def test_weibull_age_replacement_with_announced_failures(shape, scale, corrective, rate, age, cost):
    """A failure ends its step at once, so eight steps per best age give the continuous problem exactly."""
    keys = {"failures": "announced", "corrective": "forced", "discount": math.exp(-rate * age / 8)}
    policy = maintgym.train(weibull(shape, scale, age / 8, corrective, **keys), "optimal")
    assert policy.info["optimum"] * (rate or 1) == pytest.approx(cost, rel=1e-8)
    ages = age / 8 * np.arange(12)
    seen = np.column_stack([policy.system.components[0].share_of(ages), 0 * ages, ages / (ages + 10 * age / 8)])
    assert policy(seen)[:, 0].argmax() == 8


def test_short_steps_approach_weibull_age_replacement_from_below():
    """A failure that waits for the next decision lengthens its cycle for free. So the rate is a little lower."""
    shape, scale, corrective, _, _, continuous = AGE_REPLACEMENT[0]
    for interval in (50.0, 1.0):  # The ages of the shorter step are too many to list, so they are interpolated.
        survival = np.exp(-((interval * np.arange(1000) / scale) ** shape))
        exact = ((corrective + (1 - corrective) * survival[1:]) / (interval * survival.cumsum()[:-1])).min()
        info = maintgym.train(weibull(shape, scale, interval, corrective, corrective="forced"), "optimal").info
        assert info["optimum"] == pytest.approx(exact, abs=info["optimum_error"] + 1e-9 * exact)
        assert info["optimum_error"] < 1e-3 * exact
        assert continuous * (1 - 0.2 * interval / scale) < exact < continuous


def test_weibull_replacement_with_minimal_repair():
    assert round(optimum(weibull(2.5, 1000, 446.658 / 4, part={"minimal_repair_cost": 5})), 8) == 0.00373141


def test_a_cheap_minimal_repair_lets_a_unit_grow_far_older_than_its_life():
    """The rate is (1 + 0.002 (T / 3)^2) / T, which is least at T = 67, or 22 times the scale."""
    info = maintgym.train(weibull(2, 3, 1.0, part={"minimal_repair_cost": 0.002}), "optimal").info
    assert info["optimum"] == pytest.approx((1 + 0.002 * (67 / 3) ** 2) / 67, abs=info["optimum_error"] + 1e-12)
    assert info["optimum_error"] < 1e-3 * info["optimum"]


def interacting_parts():
    """The first block of Thai Nguyen's eleven parts: one part in series with two in parallel."""
    components = []
    for name, count, stay, move, price, exponent in (("a", 1, 0.8, 0.1, 60, 5), ("b", 2, 0.7, 0.2, 40, 3)):
        matrix = [[stay, move, 0.05, 0.05], [0, stay, move, 0.1], [0, 0, stay, 1 - stay], [0, 0, 0, 1]]
        actions = {"repair": {"cost": price, "depth_exponent": exponent}, "replace": {"cost": price}}
        components.append(
            {"name": name, "count": count, "wear": {"process": "markov", "matrix": matrix}, "actions": actions}
        )
    uniform = (np.tri(4) / np.arange(1, 5)[:, None]).tolist()
    return System(
        component=components,
        structure={"series": ["a", {"parallel": ["b"]}]},
        costs={"inspection": 8, "found_down": 600, "setup": 150},
        group=[
            {"name": "first", "components": ["a"], "setup": 10},
            {"name": "second", "components": ["b"], "setup": 5},
        ],
        interaction=[{"components": ["a", "b"], "weight": 0.1}],
        action=[
            {"name": "repair", "matrix": uniform, "only_in": [1, 2]},
            {"name": "replace", "keep": 0, "only_in": [1, 2, 3]},
        ],
    )


def interacting_parts_by_linear_program():
    """The same problem, listed by state from its published rules. The rate is the greatest g with g + h <= c + P h."""
    parts = [(0.8, 0.1, 60, 5), (0.7, 0.2, 40, 3), (0.7, 0.2, 40, 3)]
    states = list(itertools.product(range(4), repeat=3))

    def wear(after):
        rows = []
        for stage, (stay, move, _, _) in zip(after, parts, strict=True):
            tau = 0.1 * (sum(after) - stage) / 3
            row = np.array([[0, move, 0.05, 0.05], [0, 0, move, 0.1], [0, 0, 0, 1 - stay], [0, 0, 0, 0]][stage])
            row = row * (1 + tau * stay / (1 - stay))
            rows.append(row + np.eye(4)[stage] * (1 - row.sum()))
        return np.einsum("i,j,k->ijk", *rows).ravel()

    moves, constraints, costs = {state: wear(state) for state in states}, [], []
    for number, state in enumerate(states):
        down = state[0] == 3 or state[1:] == (3, 3)
        # An action is the list of the numbers of stages that it may go back, which are equally likely.
        for action in itertools.product(*([[0], [x], [*range(x + 1)]][: (1, 3, 3, 2)[x]] for x in state)):
            treated = [backs != [0] for backs in action]
            cost = 8 + 600 * down + 150 * any(treated) + 10 * treated[0] + 5 * any(treated[1:])
            for x, backs, (_, _, price, exponent) in zip(state, action, parts, strict=True):
                cost += price * np.mean([(back / max(x, 1)) ** exponent for back in backs])
            following = np.mean([moves[tuple(np.subtract(state, backs))] for backs in itertools.product(*action)], 0)
            constraints.append([1, *(np.eye(64)[number] - following)])
            costs.append(cost)
    return -optimize.linprog(-np.eye(65)[0], constraints, costs, bounds=(None, None)).fun


def test_three_interacting_parts():
    solution, comparisons, misjudged = check(interacting_parts(), 100_000)
    assert solution.info["optimum"] == pytest.approx(interacting_parts_by_linear_program(), rel=1e-8)
    assert all(comparison.agrees for comparison in comparisons), comparisons
    assert misjudged == 0
