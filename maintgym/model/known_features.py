"""The features that have a name, and the keys that bring them.

A key, a keyword or a form of value that is not listed here becomes a feature of its own as soon as a system uses it.
Nobody claims that feature, so the simulator, the formulas and every agent refuse the system. To add a key, give it a
new entry in `FEATURES` and in `KEYS`, and then claim it in the `supports` of each consumer that handles it.
"""

from typing import Literal, NamedTuple

Change = Literal["family", "dynamics", "interface"]


class Known(NamedTuple):
    """What a feature changes, and its meaning in words that can follow "does not support".

    A feature that adds entries to the observation or the action changes the `"interface"`. One that only changes what
    happens and what it costs changes the `"dynamics"`.
    """

    changes: Change
    meaning: str


OWN_FAMILY = "own-family"

FEATURES: dict[str, Known] = {
    "components": Known("family", "the components family"),
    "defects": Known("family", "the defects family"),
    "fatigue": Known("family", "the fatigue family"),
    "finite": Known("family", "the finite family"),
    "minimal-repair": Known("family", "the minimal-repair family"),
    "paths": Known("family", "the paths family"),
    "production": Known("family", "the production family"),
    "random-threshold": Known("family", "the random-threshold family"),
    OWN_FAMILY: Known("family", "a system that is written as code"),
    "stage-wear": Known("dynamics", "wear in stages"),
    "wiener-wear": Known("dynamics", "Wiener wear"),
    "wear-curves": Known("dynamics", "a rate of wear that depends on its level"),
    "own-process": Known("dynamics", "a wear process of your own"),
    "initial-wear": Known("dynamics", "new units that are already worn"),
    "shocks": Known("dynamics", "shocks"),
    "fatal-shocks": Known("dynamics", "fatal shocks"),
    "worn-shocks": Known("dynamics", "a shock rate that depends on wear"),
    "load-sharing": Known("dynamics", "load sharing"),
    "copula": Known("dynamics", "wear that is coupled by a copula"),
    "uncertain-actions": Known("dynamics", "actions that can fail"),
    "pausing-actions": Known("dynamics", "actions that pause wear"),
    "opportunistic-actions": Known("dynamics", "opportunistic actions"),
    "forced-replacement": Known("dynamics", "forced replacement"),
    "automatic-replacement": Known("dynamics", "automatic replacement"),
    "limits": Known("dynamics", "limits on the crew or the budget"),
    "final-visit": Known("dynamics", "a final visit"),
    "found-costs": Known("dynamics", "a cost for the condition in which a component is found"),
    "running-costs": Known("dynamics", "running costs"),
    "component-downtime": Known("dynamics", "a component's own downtime cost"),
    "breakdown-cost": Known("dynamics", "a cost per breakdown"),
    "group-setups": Known("dynamics", "set-up costs per group"),
    "actions-without-setup": Known("dynamics", "actions without a set-up cost"),
    "prices-by-condition": Known("dynamics", "prices that depend on the condition"),
    "prices-by-depth": Known("dynamics", "prices that depend on the depth of a repair"),
    "action-matrices": Known("dynamics", "actions with a transition matrix"),
    "random-repairs": Known("dynamics", "repairs of random depth"),
    "renewal-distributions": Known("dynamics", "renewal to a distribution"),
    "virtual-age": Known("dynamics", "repairs that reduce the age"),
    "action-speeds": Known("dynamics", "load settings and other actions that change the speed of wear"),
    "restricted-actions": Known("dynamics", "actions that are allowed only in some stages"),
    "own-effects": Known("dynamics", "an action whose effect differs between components"),
    "environment-speeds": Known("dynamics", "an environment that changes the speed of wear"),
    "interactions": Known("dynamics", "components whose condition speeds up the wear of others"),
    "stage-load-sharing": Known("dynamics", "load sharing with wear in stages"),
    "coherent-structure": Known("dynamics", "a structure of paths, cuts or a network"),
    "standby": Known("dynamics", "cold standby"),
    "minimal-repairs": Known("dynamics", "minimal repair of each failure"),
    "discrete-effects": Known("dynamics", "a random effect with a discrete distribution"),
    "lives": Known("interface", "components with a life distribution"),
    "reviving-repairs": Known("interface", "repairs that restore a failed component without renewing it"),
    "ageing-stages": Known("interface", "stage matrices that depend on age"),
    "ageing-wear": Known("interface", "wear that depends on age"),
    "random-effects": Known("interface", "wear with a hidden random effect"),
    "ageing-shocks": Known("interface", "a shock rate that depends on age"),
    "observed-ages": Known("interface", "observed ages"),
    "inspection": Known("interface", "wear that is hidden between inspections"),
    "inspection-kinds": Known("interface", "several kinds of inspection"),
    "inspections-with-actions": Known("interface", "an inspection together with an action"),
    "reading-sets": Known("interface", "readings whose results are neither stages nor levels of wear"),
    "learned-effects": Known("interface", "a belief about random effects"),
    "random-speeds": Known("interface", "stages or lives with a hidden random effect"),
    "announced-failures": Known("interface", "announced failures"),
    "hidden-failures": Known("interface", "hidden failures"),
    "system-maintenance": Known("interface", "one action for the whole system"),
    "intervals": Known("interface", "a choice of intervals"),
    "random-life": Known("interface", "a random life"),
    "spares": Known("interface", "spares"),
    "durations": Known("interface", "actions that take time"),
    "environment": Known("interface", "a calendar or a random environment"),
    "travel": Known("interface", "a crew that travels"),
    "budget-periods": Known("interface", "a budget over several steps"),
}

BASIC = ""
"""In `KEYS`: the keys that bring no feature beyond that of their family, or of the table in which they stand."""

ITSELF = "*"
"""In `KEYS`: the class brings the feature, whatever its keys."""

# The keys that an action shares with a component's own version of it.
_ACTION_TERMS = {
    "uncertain-actions": "success",
    "prices-by-condition": "cost[]",
    "prices-by-depth": "depth_exponent",
    "action-matrices": "matrix[]",
    "random-repairs": "keep{}",
    "renewal-distributions": "renew_to[] renew_to{}",
    "virtual-age": "age_keep",
    "action-speeds": "speed",
    "restricted-actions": "only_in[]",
    "durations": "duration",
    "reviving-repairs": "revives",
}

# For each class, the keys of each feature. `key` takes a number, a flag or a text, `key[]` a list, `key{}` a table,
# and `key=word` that keyword. A class also has the keys of its base classes.
KEYS: dict[str, dict[str, str]] = {
    "BaseSystem": {BASIC: "family name description source source_policy interval horizon discount truncation"},
    # Distributions.
    "Beta": {BASIC: "a b"},
    "Discrete": {"discrete-effects": ITSELF, BASIC: "values[] probabilities[]"},
    "Exponential": {BASIC: "mean"},
    "Gamma": {},
    "Lognormal": {BASIC: "median sigma"},
    "Normal": {BASIC: "mean sd allow_negative"},
    "ShapeAndScale": {BASIC: "shape scale rate"},
    "Uniform": {BASIC: "low high"},
    "Weibull": {BASIC: "shape scale"},
    # Wear.
    "Process": {BASIC: "process", "random-speeds": "effects{} unit_effect{}"},
    "WearProcess": {"ageing-wear": "power", "random-effects": "effects{} unit_effect{}"},
    "StageWear": {"stage-wear": ITSELF, BASIC: "start[]"},
    "GammaWear": {},
    "InverseGaussianWear": {BASIC: "mean shape"},
    "WienerWear": {"wiener-wear": ITSELF, BASIC: "drift sigma"},
    "TransformedWear": {"wear-curves": "curve{}"},
    "TransformedGammaWear": {},
    "TransformedInverseGaussianWear": {BASIC: "mean shape"},
    "TransformedWienerWear": {"wiener-wear": ITSELF, BASIC: "drift sigma"},
    "PowerCurve": {BASIC: "exponent offset"},
    "KneeCurve": {BASIC: "knee factor width"},
    "MarkovWear": {BASIC: "matrix[]", "ageing-stages": "matrices[]"},
    "StagedWear": {BASIC: "edges[]"},
    "Life": {"lives": ITSELF},
    "WeibullLife": {BASIC: "shape scale"},
    "ExponentialLife": {BASIC: "mean"},
    "LognormalLife": {BASIC: "median sigma"},
    "LogLogisticLife": {BASIC: "shape scale"},
    "GammaLife": {},
    "NormalLife": {BASIC: "mean sd"},
    "UnavailableWear": {"own-process": "own_keys{}"},
    "UnavailableFallingWear": {},
    # The components family.
    "System": {
        BASIC: "components[] actions[] effects[] costs{} fit{} structure structure{}"
        " structure.series structure.parallel structure.k structure.of",
        "intervals": "intervals[]",
        "random-life": "random_life{}",
        "final-visit": "final_visit",
        "automatic-replacement": "corrective=automatic",
        "forced-replacement": "corrective=forced",
        "system-maintenance": "maintenance=system",
        "announced-failures": "failures=announced",
        "hidden-failures": "failures=hidden",
        "load-sharing": "load_sharing",
        "observed-ages": "observe_ages",
        "learned-effects": "learn_effects effect_levels",
        "shocks": "shocks{}",
        "inspection": "inspection{}",
        "limits": "limits{}",
        "spares": "spares{}",
        "copula": "dependence{}",
        "environment": "environment{}",
        "travel": "travel{}",
        "group-setups": "groups[]",
        "interactions": "interactions[]",
        "coherent-structure": "structure.paths structure.cuts structure.network structure.source structure.sink",
        "standby": "structure.standby",
    },
    "Component": {
        BASIC: "name count wear{} limit shock_damage{} shock_load{} strength actions{} inspection{}"
        " inspections{} new_reading reading_falls ratings[]",
        "initial-wear": "initial_wear{}",
        "found-costs": "found_cost found_cost[]",
        "running-costs": "running_cost running_cost[]",
        "component-downtime": "downtime_cost",
        "minimal-repairs": "minimal_repair_cost",
    },
    "Action": {
        BASIC: "name keep stages_back cost corrective_cost crew",
        **_ACTION_TERMS,
        "actions-without-setup": "pays_setup",
        "pausing-actions": "pauses_wear",
        "opportunistic-actions": "opportunistic",
    },
    "ActionTerms": {BASIC: "cost corrective_cost crew", **_ACTION_TERMS, "own-effects": "keep stages_back pauses_wear"},
    "Costs": {BASIC: "inspection setup system_failure found_down downtime replacement", "breakdown-cost": "breakdown"},
    "Dependence": {BASIC: "copula=gaussian copula=clayton copula=gumbel copula=frank parameter"},
    "Effect": {BASIC: "name law{}"},
    "Inspection": {
        BASIC: "every_step pays_setup observation=readings levels",
        "inspection-kinds": "kinds[]",
        "inspections-with-actions": "with_actions",
    },
    "InspectionKind": {BASIC: "name pays_setup"},
    "InspectionTerms": {BASIC: "cost crew sd matrix[]", "reading-sets": "detection[] detection{}"},
    "Limits": {BASIC: "crew budget", "budget-periods": "budget_steps"},
    "Environment": {BASIC: "states[] matrix[] start start[]"},
    "EnvironmentState": {BASIC: "name prices output closed closed[]", "environment-speeds": "speed"},
    "Group": {BASIC: "name components[] setup"},
    "Interaction": {BASIC: "components[] causes[] affected[] weight"},
    "Site": {BASIC: "name components[] cost"},
    "Travel": {BASIC: "sites[] times times[] cost cost[]"},
    "Shocks": {BASIC: "rate", "ageing-shocks": "growth first{}", "worn-shocks": "worn{}", "fatal-shocks": "fatal"},
    "Spares": {BASIC: "stock capacity max_order lead_time order_cost unit_cost holding_cost"},
    "WornShocks": {BASIC: "above rate"},
    # The defects family.
    "DefectSystem": {BASIC: "onsets{} wear{} limit shown costs{}", "intervals": "intervals[]", "shocks": "shocks{}"},
    "DefectCosts": {BASIC: "inspection preventive corrective downtime"},
    # The fatigue family.
    "FatigueSystem": {BASIC: "parts need correlated true_state costs{} table_file{}"},
    "FatigueCosts": {BASIC: "inspection repair campaign breakdown"},
    "TableFile": {BASIC: "path sha256"},
    # The finite and production families.
    "FiniteSystem": {BASIC: "states[]"},
    "State": {BASIC: "name down actions{}"},
    "Move": {BASIC: "cost next{}"},
    "ProductionSystem": {BASIC: "max_age matrix[] arrival_chance replacement_success costs{} levels[]"},
    "ProductionCosts": {BASIC: "running condition_offset failure shortage order replacement"},
    "MaintenanceLevel": {BASIC: "name cost keep matrix[]"},
    # The families of one unit.
    "UnitSystem": {BASIC: "max_periods", "intervals": "intervals[]"},
    "Job": {BASIC: "cost"},
    "Reduction": {BASIC: "keep"},
    "MinimalRepairSystem": {
        BASIC: "slope{} fragility wear_counted=elapsed maintenance{} replacement{} repair{}",
        "shocks": "shocks{}",
    },
    "DamagingShocks": {BASIC: "rate damage{}"},
    "PathSystem": {
        BASIC: "paths[] alarms[] joint_limits[] observation=bands corrective=chosen maintenance{} replacement{}"
        " costs{} states[]",
        "shocks": "shocks{}",
    },
    "WearPath": {
        BASIC: "name limit scale coefficient{} initial_wear{} curve=log power offset shock_damage{}"
        " speedup_per_shock speedup_per_damage bands[]"
    },
    "PathShocks": {BASIC: "rate fatal_growth first_fatal{}"},
    "PathCosts": {BASIC: "downtime monitoring_setup monitoring"},
    "HealthState": {BASIC: "name levels[]"},
    "Rewind": {BASIC: "shock_memory"},
    "RandomThresholdSystem": {
        BASIC: "wear_rate threshold_mean threshold=fixed maintenance{} replacement{} costs{}",
        "shocks": "shocks{}",
    },
    "AgeingShocks": {BASIC: "power fatal_growth"},
    "HiddenFailureCosts": {BASIC: "downtime wear_failure shock_failure"},
    "Lift": {BASIC: "lift"},
    "TimedJob": {BASIC: "duration"},
}

TABLES_OF_NAMES = {"structure.network"}
"""Tables whose keys are a user's own names."""

NOTES = {"FitNotes"}
"""Classes that are notes about a system and no part of it, so that nothing in them is a feature."""

OPEN_CLASSES = {"Process": "own-process"}
"""Classes that users are meant to extend, and the one feature that stands for such a subclass and its own keys."""

# What consumers build their claims from. A new feature is never added to these sets: each consumer claims it itself.

FAMILIES = frozenset(
    {"components", "defects", "fatigue", "finite", "minimal-repair", "paths", "production", "random-threshold"}
    | {OWN_FAMILY}
)

SMALL_FAMILIES = FAMILIES | {"intervals", "shocks", "fatal-shocks", "ageing-shocks", "worn-shocks"}
"""All that a system of another family than `components` can have."""

CORE_DYNAMICS = frozenset(
    {"stage-wear", "wiener-wear", "own-process", "initial-wear", "shocks", "fatal-shocks", "worn-shocks"}
    | {"load-sharing", "copula", "uncertain-actions", "pausing-actions", "opportunistic-actions"}
    | {"forced-replacement", "automatic-replacement", "limits", "final-visit", "wear-curves"}
)

CORE_INTERFACE = frozenset(
    {"ageing-wear", "random-effects", "ageing-shocks", "observed-ages", "inspection", "announced-failures"}
    | {"hidden-failures", "system-maintenance", "intervals", "random-life", "spares"}
)

CORE = CORE_DYNAMICS | CORE_INTERFACE

STATELESS_DYNAMICS = frozenset(
    {"found-costs", "running-costs", "component-downtime", "breakdown-cost", "group-setups", "actions-without-setup"}
    | {"prices-by-condition", "prices-by-depth", "action-matrices", "random-repairs", "renewal-distributions"}
    | {"virtual-age", "action-speeds", "restricted-actions", "own-effects", "environment-speeds", "interactions"}
    | {"stage-load-sharing", "coherent-structure", "standby", "minimal-repairs", "discrete-effects"}
)
"""Features beyond the core that change costs, effects and speeds, but add nothing to the state."""

SENSING = frozenset(
    {"inspection-kinds", "inspections-with-actions", "reading-sets", "learned-effects", "random-speeds"}
)
"""The features beyond the core that concern what is hidden, and how the agent learns about it."""

CONTEXT_FEATURES = frozenset({"durations", "environment", "travel", "budget-periods"})
"""The features that add the blocks of `model.context` to the observation."""

AGES = frozenset({"lives", "reviving-repairs", "ageing-stages"})
"""The features that only add ages to the observation, or show one as a component's wear."""
