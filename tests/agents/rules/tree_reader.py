"""Carries out the sentences of a tree policy as a person would. It knows the system file, and nothing of the trees."""

import operator
import re

import numpy as np

RELATIONS = {"at least": operator.ge, "under": operator.lt, "at most": operator.le, "above": operator.gt}


def conditions_of(case):
    for condition in case.split(" and "):
        first, _, second = condition.partition(" but ")
        yield first
        if second:
            yield f"{first.partition(' is ')[0]} is {second}"


def follow(sentence, holds):
    """The words of the option that a sentence gives."""
    for clause in sentence.removesuffix(".").split("; otherwise "):
        option, _, cases = clause.removeprefix("always ").partition(" if ")
        if not cases or any(all(map(holds, conditions_of(case))) for case in cases.split(", or if ")):
            return re.sub(r"^(do|take|order|go to) ", "", option)
    raise AssertionError(f"no clause of '{sentence}' holds")


def compare(condition, value_of):
    if found := re.fullmatch(r"(.*) is (at least|under|at most|above) (-?[\d.]+)%?", condition):
        return RELATIONS[found[2]](round(float(value_of(found[1])), 4), float(found[3]))
    return value_of(condition.removesuffix(" is 0")) == 0


class Engineer:
    """Follows the sentences for a component system without beliefs, at one observation."""

    def __init__(self, system, sentences, observation, risk=None):
        self.system, self.risk = system, risk
        self.sentences = dict(sentence.split(": ", 1) for sentence in sentences if ": " in sentence)
        self.seen = {block.name: observation[system.layout[block.name]].astype(float) for block in system.layout.blocks}
        self.shares, self.failed = self.seen["wear"].copy(), self.seen["failed"].copy()
        self.kinds = [system.components[kind].name for kind in system.kinds]
        masks = system.action_masks(observation[None])[0]
        self.allowed = np.split(masks, system.layout.options.cumsum()[:-1])
        self.action, self.own = [0] * len(self.allowed), None
        self.stock = round(self.seen["stock"][0] * system.spares.capacity) if system.spares else np.inf
        self.coming = round(self.seen["on_order"].sum() * system.spares.max_order) if "on_order" in self.seen else 0

    def decide(self):
        choices, count = self.system.layout.choices, len(self.kinds)
        for index in range(count):
            if not self.allowed[index][0]:
                self.plan(index, self.system.replace_action)
        has_visits = "At each step" in self.sentences
        if not has_visits or any(self.action) or follow(self.sentences["At each step"], self.holds) == "visit":
            for index in np.argsort(-self.seen["wear"], kind="stable"):
                self.own = index
                kind = self.kinds[self.own]
                name = f"each {kind}" if self.kinds.count(kind) > 1 else kind
                sentence = self.sentences[f"At a visit, for {name}" if has_visits else f"For {name}"]
                if not self.action[self.own]:
                    self.plan(self.own, choices[0].options.index(follow(sentence, self.holds)))
        self.own = None
        for entry, choice in list(enumerate(choices))[count:]:
            said = follow(self.sentences[f"For the {choice.name}"], self.holds)
            if said.endswith(" elsewhere"):
                index = self.component(f"the wear of {said}")
                said = "stay" if index is None else self.site_of(index)
            option = choice.options.index(said)
            if choice.name == "order":
                option = min(option, self.system.spares.capacity - self.stock - self.coming)
            self.action[entry] = option if self.allowed[entry][option] else 0
        return self.action

    def plan(self, index, option):
        renews = option == self.system.replace_action
        if self.allowed[index][option] and (self.stock or not renews or not self.allowed[index][0]):
            self.action[index] = option
            if renews:
                self.shares[index], self.failed[index], self.stock = 0, 0, max(self.stock - 1, 0)

    def holds(self, condition):
        if condition in ("it works", "it has failed"):
            return self.failed[self.own] == (condition == "it has failed")
        if found := re.fullmatch(r"(.*) is (?:(.*) or worse|better than (.*))", condition):
            index = self.component(found[1])
            ratings = self.system.units[index].ratings
            is_worse = round(self.shares[index] * (len(ratings) - 1)) >= ratings.index(found[2] or found[3])
            return is_worse == bool(found[2])
        if found := re.fullmatch(
            r"the (?:crew's )?(environment|site) is (not )?(?:one from (\w+) to )?(\w+)", condition
        ):
            states = self.system.travel.sites if found[1] == "site" else self.system.environment.states
            names = [state.name for state in states]
            now = round(self.seen[found[1]][0] * (len(names) - 1))
            return (names.index(found[3] or found[4]) <= now <= names.index(found[4])) != bool(found[2])
        if found := re.fullmatch(r"the choice for interval is (not )?(.*)", condition):
            return (self.system.intervals[self.action[len(self.kinds)]] == float(found[2])) != bool(found[1])
        return compare(condition, self.value)

    def site_of(self, index):
        name = self.system.units[index].name
        return next(site.name for site in self.system.travel.sites if name in site.components)

    def component(self, subject):
        if subject.startswith("its "):
            return self.own
        if found := re.fullmatch(r"the .* of the most worn (\S+) (here|elsewhere)", subject):
            sites = self.system.travel.names
            here = sites[round(self.seen["site"][0] * (len(sites) - 1))]
            among = [index for index, own in enumerate(self.kinds) if found[1] in (own, "component")]
            among = [index for index in among if (self.site_of(index) == here) == (found[2] == "here")]
            return max(among, key=lambda index: self.shares[index], default=None)
        which, kind = re.fullmatch(r"the .* of (?:the (most|least) worn )?(?:other )?(\S+)", subject).groups()
        among = [index for index, own in enumerate(self.kinds) if index != self.own and kind in (own, "component")]
        return (min if which == "least" else max)(among, key=lambda index: self.shares[index])

    def value(self, subject):
        system, others = self.system, [index for index in range(len(self.kinds)) if index != self.own]
        plain = subject.replace("other ", "")
        known = {
            "the number of failed components": lambda: self.failed[others].sum(),
            "the mean share of wear of the components": lambda: 100 * self.shares[others].mean(),
            "the number of components with planned work": lambda: np.count_nonzero(self.action[: len(self.kinds)]),
            "the number of spares left": lambda: self.stock,
            "the number of spares left or on order": lambda: self.stock + self.coming,
            "the time left": lambda: self.seen["time_left"][0] * system.horizon,
            "the risk": lambda: 100 * self.risk(self.seen["wear"], self.action),
        }
        if plain in known:
            return known[plain]()
        if (index := self.component(subject)) is None:
            return 0
        unit, share = system.units[index], self.shares[index]
        if "share of wear" in subject:
            return 100 * share
        if "stage" in subject:
            return share * (unit.stages - 1)
        if "virtual age" in subject:
            return np.inf if share == 1 else unit.life.median_life * share / (1 - share)
        return unit.new_reading + share * unit.limit * (-1 if unit.reading_falls else 1)
