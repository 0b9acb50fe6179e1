"""Reference problems from the field: the catalogue's systems and their variants, against published and known values."""

import math
from collections.abc import Iterator

import numpy as np

import maintgym
from experiments.reproduce.checks import check, optimum, simulated
from experiments.reproduce.field import weibull
from experiments.reproduce.field.spares import OrderRule
from experiments.reproduce.rows import Figure, Row, Table
from experiments.reproduce.variants import load
from maintgym.model import System

SOURCE = """\
- `InteractingParts`: Thai Nguyen's code of 2023 (MADRL_for_optimizing_maintenance_decisions at c8a97ad), which names no
  paper. Related: Nguyen, Do, Voisin and Iung (2022), *Weighted-QMIX-based optimization for maintenance decision-making
  of multi-component systems*.
- `SeasonalWeibull`: Schouten, Dekker, Hekimoglu and Eruguz (2022), *Maintenance optimization for a single wind turbine
  component under time-varying costs*, with the parameters of A. Sternfeld's replication (at f74f439).
- `TravellingMaintainer`: after da Costa and co-authors, *Policies for the Dynamic Traveling Maintainer Problem with
  Alerts*.
- `JointSpares`: after Olde Keizer, Teunter and Veldman (2017), *Joint condition-based maintenance and inventory
  optimization for systems with multiple components*.
- `BridgeGirder`: Corotis, Ellis and Jiang (2005), *Modeling of risk-based inspection, maintenance, and life-cycle cost
  with partially observable Markov decision processes*, with the parameters of a third party's copy (matrix-pomdp-gym at
  1286715). The discount is our choice.
- `WeibullAge` and `WeibullMinimalRepair`: Barlow and Proschan's models, with the example in the manual of the package
  `reliability`.
"""
NOTES = """\
We have not seen the tables of any of these papers. Here, *published* means that a figure is in its authors' own
repository. That is true only for `InteractingParts`, and for the records on the problems of imprl. Every other value
is ours. Its reference is a separate computation from the same parameters, or for the Weibull lives the package
ReLife 3.0.0. We did not check the parameters of `SeasonalWeibull`, `TravellingMaintainer` and `JointSpares` against
their papers.

- The source of `InteractingParts` charges 800 for a forbidden request. We do not model this, because no allowed
  policy ever pays it.
- In `SeasonalWeibull`, D is the amplitude of the seasonal change in the prices.
- In `TravellingMaintainer`, a machine leaves stage 0 with a probability of 0.2. It leaves each later stage with a
  probability of 0.3 if it is of the kind Q1 or Q2, and 0.7 if it is of the kind Q3. Q1 has three stages, and Q2 and
  Q3 have five. The preventive, corrective and downtime costs are 0, 9 and 1 in the case C1, and 1, 2 and 10 in the
  case C2.
- A Weibull life is written as Weibull(shape, scale). Its planned replacement costs 1."""

_SEASONAL_OPTIMA = {0.0: "40.0981", 0.1: "40.0346", 0.2: "39.7007", 0.3: "39.2236", 0.4: "38.4610", 0.5: "37.6354"}
_SEASONAL_AGES = {0.0: [6] * 12, 0.5: [6, 8, 9, 11, 12, 8, 6, 8, 5, 3, 4, 5]}

_MACHINES = {"Q1": [0.2, 0.3], "Q2": [0.2, 0.3, 0.3, 0.3], "Q3": [0.2, 0.7, 0.7, 0.7]}
_MACHINE_COSTS = {"C1": (0, 9, 1), "C2": (1, 2, 10)}
# The optimum where the first step has the weight 1, and where it has the weight 0.99.
_TRAVELLING_OPTIMA = {
    ("Q1", "C1"): ("16.528", "16.362"),
    ("Q1", "C2"): ("125.162", "123.911"),
    ("Q2 Q3", "C1"): ("21.449", "21.235"),
    ("Q2 Q3", "C2"): ("192.197", "190.275"),
    ("Q2 Q2 Q3 Q3", "C1"): ("80.782", "79.975"),
    ("Q2 Q2 Q3 Q3", "C2"): ("436.808", "432.440"),
}

_RECORDS = (
    Table(
        "Published learners on `InteractingParts`",
        (
            "Each figure is a cost per step. We computed it as the mean of the last ten evaluations that the "
            "repository stores. We did not run any of these learners again."
        ),
        ("Method", "Published"),
        (("Weighted QMIX", "328.1"), ("Branching dueling DQN", "283.8"), ("Branching weighted QMIX", "281.3")),
    ),
    Table(
        "Published records on imprl's k-out-of-4 problems",
        (
            "These figures come from Bhustali, Morato, Papakonstantinou and Andriotis (2026), *The price of "
            "decentralization in managing engineering systems through multi-agent reinforcement learning*, and from "
            "its repositories. We did not run any of these methods again. SARSOP is a solver for partially observed "
            "problems. The policies are scored over 20 steps, and the brackets give the half-width of the 95% "
            "confidence interval. The bounds are for an infinite horizon, which costs about 1.2% more. A learner's "
            "figure is the best of ten seeds, each at its best checkpoint, so it is a little too low."
        ),
        ("System", "Best of nine learners", "Median seed of that learner", "SARSOP's policy", "SARSOP's bounds"),
        (
            ("HiddenOneOfFour", "50.81 (0.09), DDQN", "51.0", "50.41 (0.10)", "43.6696 to 51.8249"),
            ("HiddenTwoOfFour", "141.70 (0.22), DDQN", "143.3", "138.59 (0.34)", "113.191 to 141.758"),
            ("HiddenThreeOfFour", "309.16 (0.78), QMIX", "309.6", "303.93 (0.75)", "272.843 to 309.061"),
            ("HiddenFourOfFour", "746.64 (1.57), VDN", "748.4", "747.54 (1.62)", "727.363 to 755.521"),
        ),
    ),
)


def _solved(name: str, system: System, reference: str, episodes: int, factor: float = 1.0) -> Iterator[Row]:
    """The optimum by the solver, and the simulated cost of the solver's policy, both times `factor`."""
    policy = maintgym.train(system, "optimal")
    yield check(f"{name}: optimum", factor * policy.info["optimum"], reference)
    yield check(
        f"{name}: simulated cost of the optimal policy",
        Figure.of(maintgym.evaluate(system, policy, episodes), 1 / factor),
        reference,
    )


def _interacting_parts(episodes: int) -> Iterator[Row]:
    system = load("InteractingParts")
    thresholds = {"repair_from": 2, "a.repair_from": 1, "replace_from": "never", "on_failure": "replace"}
    result = maintgym.evaluate(system, maintgym.train(system, "threshold", parameters=thresholds, tune=False), episodes)
    # The published figure is a mean over 50,000 steps, so its error is that of our own mean over so many.
    published_error = result.stderr * math.sqrt(episodes * system.steps / 50_000)
    yield Row(
        (
            "`InteractingParts`: cost of repairing part 1 in stages 1 and 2, repairing the others in stage 2, and "
            "replacing failed parts"
        ),
        Figure.of(result),
        Figure.printed("347.9", published_error),
        Figure.printed("348.65"),
        "reproduces",
        (
            "The published figure is our mean of the last ten stored evaluations, which have 5,000 steps each. We "
            "estimated its standard error."
        ),
    )


def _seasonal_weibull(episodes: int) -> Iterator[Row]:
    base = load("SeasonalWeibull")
    assert base.environment
    for amplitude, reference in _SEASONAL_OPTIMA.items():
        states = [
            state.replace(prices=1 + amplitude * math.cos(2 * math.pi * month / 12))
            for month, state in enumerate(base.environment.states)
        ]
        system = base if amplitude == 0.5 else base.replace(environment=base.environment.replace(states=states))
        name = f"`SeasonalWeibull`, D = {amplitude:g}"
        yield from _solved(f"{name}, per year", system, reference, episodes, factor=12)
        if amplitude in _SEASONAL_AGES:
            ages = _lowest_ages_to_replace(system)
            matches = np.equal(ages, _SEASONAL_AGES[amplitude])
            note = f"From January to December, these ages are {', '.join(map(str, ages))}."
            result = f"{name}: number of months in which the lowest age of replacement equals the reference"
            yield Row(result, Figure(int(matches.sum())), reference=Figure(matches.size), cause=note)


def _lowest_ages_to_replace(system: System) -> list[int]:
    policy = maintgym.train(system, "optimal")
    ages = np.arange(30)
    seen = np.zeros((12, len(ages), system.layout.size), np.float32)
    seen[..., system.layout.start("wear")] = system.components[0].share_of(ages)
    seen[..., system.layout.start("environment")] = np.linspace(0, 1, 12)[:, None]
    return [int(policy(month)[:, 0].argmax()) for month in seen]


def _travelling_system(machines: str, costs: str) -> System:
    base = load("TravellingMaintainer")
    if (machines, costs) == ("Q2 Q2 Q3 Q3", "C2"):
        return base
    preventive, corrective, downtime = _MACHINE_COSTS[costs]
    components, sites = [], []
    for number, machine in enumerate(machines.split()):
        moves = np.array(_MACHINES[machine])
        wear = {"process": "markov", "matrix": (np.diag([*1 - moves, 1]) + np.diag(moves, 1)).tolist()}
        components.append({"name": f"machine-{number}", "wear": wear, "downtime_cost": downtime})
        sites.append({"name": f"site-{number}", "components": [f"machine-{number}"]})
    return base.replace(
        components=components,
        actions=[base.actions[0].replace(cost=preventive, corrective_cost=corrective)],
        travel={"site": sites} if len(sites) > 1 else None,
    )


def _travelling_maintainer(episodes: int, quick: bool) -> Iterator[Row]:
    for (machines, costs), (reference, one_step_later) in list(_TRAVELLING_OPTIMA.items())[:: 5 if quick else 1]:
        name = f"`TravellingMaintainer`, {machines}, {costs}"
        exact, sampled = _solved(name, _travelling_system(machines, costs), reference, episodes)
        assert isinstance(exact.ours, Figure)
        yield exact
        yield check(f"{name}: optimum if the first step has the weight 0.99", 0.99 * exact.ours.value, one_step_later)
        yield sampled


def _joint_spares(episodes: int) -> Iterator[Row]:
    system = load("JointSpares")
    assert system.spares
    yield from _solved("`JointSpares`", system, "1.5700", episodes)
    roomier = system.replace(spares=system.spares.replace(capacity=4, max_order=4))
    yield check("`JointSpares` with room for 4 spares: optimum", optimum(roomier), "1.5700")
    rule = OrderRule(system, 1, 2)
    name = "`JointSpares` with the ordering rule (s, S) = (1, 2) and the best replacements"
    yield check(f"{name}: exact cost", rule.cost, "1.7943")
    yield check(f"{name}: simulated cost", simulated(system, rule.policy(), episodes), "1.7943")


def with_repairs(system: System, stages_back: tuple[int, ...]) -> System:
    """InteractingParts with repairs that each go back a fixed number of stages, for the price of that depth."""
    names = {back: f"back-{back}" for back in stages_back}
    repairs = [{"name": name, "stages_back": back, "only_in": [back + 1]} for back, name in names.items()]
    parts = []
    for part in system.components:
        actions = dict.fromkeys(names.values(), part.actions["repair"])
        parts.append(part.replace(actions={**actions, "replace": part.actions["replace"]}))
    return system.replace(actions=[*repairs, system.actions[1]], components=parts)


def _bounds() -> Iterator[Row]:
    system = load("InteractingParts")
    yield check(
        "`InteractingParts`: cost of the best policy that never repairs", optimum(with_repairs(system, ())), "265.68"
    )
    # A repair of the full depth is a replacement, and one of no depth only brings set-ups.
    name = "`InteractingParts`: lower bound, from an agent that may choose the depth of each repair"
    yield check(name, optimum(with_repairs(system, (1,))), "261.54")
    bound = maintgym.train("BridgeGirder", "relaxation").info["bound"]
    yield check(
        "`BridgeGirder`: lower bound from a grid of beliefs, with the optimum as its reference", bound, "4603.4"
    )


def results(quick: bool) -> Iterator[Row | Table]:
    """The rows of the reproduction page."""
    episodes = 200 if quick else 4000
    yield from _interacting_parts(5 * episodes)
    yield from _seasonal_weibull(episodes)
    yield from _travelling_maintainer(episodes // 4, quick)
    yield from _joint_spares(episodes)
    in_sight = load("BridgeGirder").replace(inspection=None)
    yield from _solved("`BridgeGirder` if its state is seen at no cost", in_sight, "4257.75", episodes)
    yield from weibull.results(quick)
    yield from () if quick else _bounds()
    yield from _RECORDS
