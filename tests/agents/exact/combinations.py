"""Small systems with any combination of features."""

import numpy as np

from maintgym import InputError
from maintgym.model import System

STAGES, GAMMA, LIFE = KINDS = ("stages", "gamma", "life")
CRITERIA = {"horizon": {"horizon": 9.0}, "discounted": {"discount": 0.75}, "long run": {"truncation": 60.0}}


class Draft:
    """The keys of a system while features are added. Each component has its own `repair`, `replace` and wear."""

    def __init__(self, kinds, criterion, seed):
        self.random = np.random.default_rng(seed)
        self.kinds = kinds
        self.names = [f"part-{number}" for number in range(len(kinds))]
        self.parts = [
            {"name": name, **self._wear(kind), "actions": {}} for name, kind in zip(self.names, kinds, strict=True)
        ]
        self.repair = {"name": "repair", "keep": 0.5, "stages_back": 1, "cost": 2}
        self.replace = {"name": "replace", "keep": 0, "cost": 4, "corrective_cost": 7}
        self.actions = [self.repair, self.replace]
        self.costs = {"setup": 2, "system_failure": self.between(15, 30)}
        self.keys = {"structure": {"k": int(self.random.integers(1, len(kinds) + 1))}, **CRITERIA[criterion]}

    def between(self, low, high):
        return round(float(self.random.uniform(low, high)), 2)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def matrix(self):
        stay = self.between(0.45, 0.7)
        return [[stay, 0.9 - stay, 0.05, 0.05], [0, stay, 0.9 - stay, 0.1], [0, 0, stay, 1 - stay], [0, 0, 0, 1]]

    def _wear(self, kind):
        if kind == STAGES:
            return {"wear": {"process": "markov", "matrix": self.matrix()}}
        if kind == GAMMA:
            return {"wear": {"process": "gamma", "shape": self.between(1.2, 2), "scale": 0.8}, "limit": 5.0}
        return {"wear": {"process": "weibull", "shape": self.between(2, 3), "scale": self.between(3, 5)}}

    def of_kind(self, *kinds):
        return [part for part, kind in zip(self.parts, self.kinds, strict=True) if kind in kinds]

    def own(self, kinds, action, **terms):
        """Give the components of these kinds their own terms for an action."""
        for part in self.of_kind(*kinds):
            part["actions"].setdefault(action, {}).update(terms)

    def each(self, kinds=KINDS, **keys):
        for part in self.of_kind(*kinds):
            part.update(keys)

    def state(self, **keys):
        """Change the second state of the environment, which is made if there is none."""
        states = [{"name": "mild"}, {"name": "harsh"}, {"name": "fair", "prices": 0.7}]
        self.keys.setdefault("environment", {"state": states})["state"][1].update(keys)

    def limit(self, **keys):
        self.keys.setdefault("limits", {}).update(keys)

    def system(self):
        return System(name="Generated", component=self.parts, action=self.actions, costs=self.costs, **self.keys)


FEATURES = {}
"""For each feature, the function that adds it to a draft, and the kinds of wear on which it is checked alone."""


def feature(*kinds):
    def register(function):
        FEATURES[function.__name__] = function, kinds or KINDS

    return register


@feature()
def costs_by_condition(d):
    d.each([STAGES, GAMMA], found_cost=[0, 1, 3, 9], running_cost=[0.5, 1, 4, 2])
    d.each([LIFE], found_cost=1, running_cost=2)


@feature(STAGES, GAMMA)
def prices_by_condition(d):
    d.own([STAGES, GAMMA], "repair", cost=[0.5, 1, 3, 6])


@feature(STAGES)
def groups(d):
    d.keys["group"] = [
        {"name": "first", "components": d.names[:1], "setup": 3},
        {"name": "ends", "components": [d.names[0], d.names[-1]], "setup": 4},
    ]


@feature(STAGES)
def without_setup(d):
    d.pick(d.repair, d.replace)["pays_setup"] = False


@feature(STAGES, GAMMA)
def breakdown(d):
    d.costs.update(breakdown=25, system_failure=5)


@feature()
def downtime(d):
    d.costs["downtime"] = 10
    d.parts[0]["downtime_cost"] = 12


@feature(STAGES)
def action_matrix(d):
    d.own([STAGES], "repair", matrix=[[0.9, 0, 0, 0.1], [0.7, 0.2, 0, 0.1], [0.4, 0.3, 0.2, 0.1], [0.3, 0.3, 0, 0.4]])


@feature(GAMMA, LIFE)
def random_depth(d):
    d.repair["keep"] = d.pick(
        {"distribution": "beta", "a": 1.5, "b": 3}, {"distribution": "uniform", "low": 0, "high": 1}
    )


@feature(STAGES, GAMMA)
def depth_prices(d):
    d.repair.update(cost=6, depth_exponent=d.pick(0.5, 2))


@feature()
def renewal_distribution(d):
    d.own([STAGES], "replace", renew_to=[0.6, 0.2, 0.1, 0.1])
    d.own([GAMMA, LIFE], "replace", renew_to={"distribution": "exponential", "mean": 1.5 if GAMMA in d.kinds else 0.5})


@feature(GAMMA)
def virtual_age(d):
    d.of_kind(GAMMA)[0]["wear"] = {"process": "gamma", "shape": 0.6, "scale": 0.8, "power": 1.7}
    d.own([GAMMA], "repair", age_keep=0.4)


@feature()
def load_setting(d):
    d.actions.append({"name": "derate", "speed": d.pick(0.25, 0.5), "cost": 1})


@feature(STAGES, GAMMA)
def repair_speed(d):
    d.repair["speed"] = 1.5


@feature(STAGES)
def only_in(d):
    d.own([STAGES], "repair", only_in=[1])
    d.own([STAGES], "replace", only_in=[0, 2, 3])


@feature()
def durations(d):
    d.replace["duration"] = d.pick(2, 3)
    d.own(d.kinds[:1], "repair", duration=d.pick(1, 2))
    d.costs.setdefault("downtime", 3)


@feature(STAGES)
def calendar(d):
    d.state(prices=2, output=3)
    d.costs.update(inspection=1, downtime=4)


@feature(STAGES)
def weather(d):
    d.state(closed=d.pick(True, ["replace"]))
    d.keys["environment"].update(matrix=[[0.6, 0.3, 0.1], [0.3, 0.5, 0.2], [0.5, 0, 0.5]], start=[0.2, 0.5, 0.3])


@feature()
def environment_speed(d):
    d.state(speed=d.pick(0, 0.5, 2))


@feature(STAGES)
def travel(d):
    sites = [{"name": "north", "components": d.names[:1], "cost": 1}, {"name": "south", "components": d.names[1:]}]
    d.keys["travel"] = {"site": sites, "times": [[0, 1], [d.pick(1, 2), 0]], "cost": [[0, 1], [0.5, 0]]}


@feature(STAGES, GAMMA)
def budget_periods(d):
    d.limit(budget=d.pick(15, 19), budget_steps=d.pick(2, 3))


@feature(LIFE)
def life_limit(d):
    d.each([LIFE], limit=4.0, running_cost=[0, 3])


@feature(LIFE)
def other_lives(d):
    lives = {
        "exponential": {"mean": 5},
        "lognormal": {"median": 4, "sigma": 0.4},
        "gamma-life": {"shape": 4, "scale": 1},
    }
    for part in d.of_kind(LIFE):
        process = d.pick(*lives)
        part["wear"] = {"process": process, **lives[process]}


@feature(LIFE)
def only_renewals(d):
    d.own(KINDS, "repair", only_in=[])
    d.repair["keep"] = 1


@feature(LIFE)
def minimal_repair(d):
    d.of_kind(LIFE)[0]["minimal_repair_cost"] = 6


@feature(GAMMA, LIFE)
def revival(d):
    d.own([GAMMA], "repair", revives=True)
    d.own([LIFE], "repair", revives=True, keep=d.pick(0.5, 1))


@feature(STAGES)
def age_matrices(d):
    for part in d.of_kind(STAGES):
        part["wear"] = {
            "process": "markov",
            "matrices": [np.eye(4).tolist(), d.matrix(), [[0.2, 0, 0, 0.8], *d.matrix()[1:]]],
        }
    d.own([STAGES], "repair", age_keep=d.pick(0, 1))


@feature()
def interactions(d):
    one_way = {"causes": d.names[:1], "affected": d.names[1:], "weight": 0.5}
    d.keys["interaction"] = [{"components": d.names, "weight": d.between(0.3, 0.9)}, one_way]


@feature(STAGES, LIFE)
def load_sharing(d):
    d.keys.update(load_sharing=1.5, structure="parallel")


@feature(STAGES)
def paths(d):
    d.keys["structure"] = {"paths": [d.names[:1], d.names[1:]]}


@feature()
def standby(d):
    d.keys["structure"] = {"standby": d.names[::-1]}
    d.parts[0]["running_cost"] = 2


NEW_FEATURES = tuple(FEATURES)
"""The rest are checked alone in `test_features.py`."""


@feature()
def shocks(d):
    d.keys["shocks"] = {"rate": 0.5, "fatal": d.pick(0, 0.1)}
    d.each(shock_load={"distribution": "normal", "mean": 0, "sd": 1}, strength=1.0)
    d.each([GAMMA], shock_damage={"distribution": "exponential", "mean": 0.5})


@feature()
def forced(d):
    d.keys["corrective"] = "forced"


@feature()
def automatic(d):
    d.keys["corrective"] = "automatic"


@feature()
def ageing_shocks(d):
    d.keys["shocks"] = {"rate": 0.05, "growth": 0.3, "fatal": 0.5}


@feature(GAMMA)
def worn_shocks(d):
    d.keys["shocks"] = {"rate": 0.1, "fatal": 0.3, "worn": {"above": 2, "rate": 1.0}}


@feature(GAMMA)
def wiener(d):
    d.of_kind(GAMMA)[-1]["wear"] = {"process": "wiener", "drift": 1.2, "sigma": 0.9}


@feature(GAMMA, LIFE)
def initial_wear(d):
    d.each([GAMMA, LIFE], initial_wear={"distribution": "uniform", "low": 0, "high": 2})


@feature()
def crew(d):
    d.limit(crew=d.pick(1, 2))
    d.replace["crew"] = d.pick(1, d.keys["limits"]["crew"])


@feature()
def budget(d):
    d.limit(budget=d.pick(13, 16))


@feature()
def spares(d):
    d.keys["spares"] = {"stock": 1, "capacity": 2, "lead_time": d.pick(1, 2), "order_cost": 1, "holding_cost": 0.3}


@feature()
def uncertain(d):
    d.pick(d.repair, d.replace)["success"] = 0.7


@feature()
def pauses(d):
    d.pick(d.repair, d.replace)["pauses_wear"] = True


@feature()
def opportunistic(d):
    d.repair["opportunistic"] = True


@feature()
def whole_system(d):
    d.keys["maintenance"] = "system"


@feature()
def found_down(d):
    d.costs["found_down"] = 8
    d.keys["final_visit"] = "horizon" in d.keys


@feature()
def longer_steps(d):
    d.keys["interval"] = 1.5


@feature(GAMMA, LIFE)
def intervals(d):
    d.keys["intervals"] = [1, 2]


@feature(GAMMA, LIFE)
def announced(d):
    d.keys.update(failures="announced", maintenance="system")


@feature(GAMMA, LIFE)
def uneven_end(d):
    if d.keys.pop("horizon", None):
        d.keys.update(d.pick({"horizon": 7.4}, {"random_life": {"distribution": "gamma", "shape": 9, "scale": 0.8}}))


def build(features, kinds, criterion, seed=0):
    """A system with these features, and one component for each kind of wear in `kinds`."""
    draft = Draft(kinds, criterion, seed)
    for name in features:
        FEATURES[name][0](draft)
    return draft.system()


def generate(number):
    """A valid system with three to eight features, and a label. Three components at most, and two with a grid."""
    random = np.random.default_rng(number)
    criterion = list(CRITERIA)[number % len(CRITERIA)]
    for _ in range(200):
        kinds = random.choice(KINDS, random.integers(1, 4), p=[0.5, 0.25, 0.25]).tolist()
        fitting = [name for name, (_, needs) in FEATURES.items() if STAGES in needs or set(needs) & set(kinds)]
        features = random.choice(fitting, random.integers(3, 9), replace=False).tolist()
        if len(kinds) == 3 and kinds.count(STAGES) < 2:
            continue
        try:
            system = build(features, kinds, criterion, number)
        except InputError:  # The file's rules forbid this combination.
            continue
        return system, f"{', '.join(kinds)}; {criterion}; {', '.join(features)}"
    raise AssertionError("200 combinations in a row were refused")
