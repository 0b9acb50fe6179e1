"""Small systems with lives, ageing stages, interactions, networks and standby."""

from scipy import stats

from maintgym.model import System

WEIBULL = {"wear": {"process": "weibull", "shape": 2.5, "scale": 4.0}, "limit": None}

LIVES = {
    "weibull": ({"shape": 2.5, "scale": 4.0}, stats.weibull_min(2.5, scale=4)),
    "exponential": ({"mean": 3.0}, stats.expon(scale=3)),
    "lognormal": ({"median": 3.0, "sigma": 1.2}, stats.lognorm(1.2, scale=3)),
    "log-logistic": ({"shape": 0.8, "scale": 2.0}, stats.fisk(0.8, scale=2)),
    "gamma-life": ({"shape": 3.5, "rate": 0.5}, stats.gamma(3.5, scale=2)),
    "normal": ({"mean": 2.0, "sd": 3.0}, stats.truncnorm(-2 / 3, float("inf"), 2, 3)),
}
"""The keys of each life, and the same distribution in SciPy."""

_A, _B, _C, _D, _E = (f"unit-{number}" for number in range(1, 6))
BRIDGES = {
    "paths": {"paths": [[_A, _D], [_B, _E], [_A, _C, _E], [_B, _C, _D]]},
    "cuts": {"cuts": [[_A, _B], [_D, _E], [_A, _C, _E], [_B, _C, _D]]},
    "network": {
        "network": {_A: ["s", 1], _B: ["s", 2], _C: [1, 2], _D: [1, "T"], _E: [2, "t"]},
        "source": "S",
        "sink": "t",
    },
}
"""The bridge of five components, in three forms."""


def bridge_polynomial(p):
    return 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5


def life(name):
    """A component's keys for one of `LIVES`."""
    return {"wear": {"process": name, **LIVES[name][0]}, "limit": None}


STATION = System(
    name="Station",
    horizon=12.0,
    structure={
        "series": [
            {"standby": ["pump"]},
            {
                "network": {"pipe": ["in", "x"], "valve": ["x", "out"], "bypass": ["in", "out"]},
                "source": "in",
                "sink": "out",
            },
            "control",
        ]
    },
    load_sharing=0.5,
    shocks={"rate": 0.3},
    costs={"setup": 2, "downtime": 30, "system_failure": 10},
    environment={"state": [{"name": "dry"}, {"name": "wet", "speed": 1.5}]},
    interaction=[{"causes": ["pump"], "affected": ["pipe", "valve", "bypass"], "weight": 0.2}],
    action=[
        {"name": "repair", "keep": 0.5, "revives": True, "stages_back": 1, "cost": 2},
        {"name": "replace", "keep": 0, "cost": 5, "corrective_cost": 9},
        {"name": "derate", "speed": 0.5, "cost": 0.3},
    ],
    component=[
        {
            "name": "pump",
            "count": 2,
            **WEIBULL,
            "shock_load": {"distribution": "exponential", "mean": 1},
            "strength": 2,
        },
        {"name": "pipe", "wear": {"process": "gamma", "shape": 1.0, "scale": 0.6}, "limit": 5.0},
        {
            "name": "valve",
            "wear": {
                "process": "markov",
                "matrices": [[[1, 0, 0], [0, 0.9, 0.1], [0, 0, 1]], [[0.7, 0.3, 0], [0, 0.8, 0.2], [0, 0, 1]]],
            },
        },
        {"name": "bypass", **life("lognormal"), "limit": 9.0, "running_cost": [0, 2]},
        {"name": "control", **WEIBULL, "minimal_repair_cost": 1.0},
    ],
)
"""All of these features together."""
