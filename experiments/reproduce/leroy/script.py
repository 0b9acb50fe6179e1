"""IMP-MARL's fatigue problem: on the authors' table, on ours, and as a true-state problem."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from experiments.reproduce.checks import check, count_close, figure
from experiments.reproduce.leroy import figures, runs
from experiments.reproduce.leroy.formulas import true_cost_of_nothing
from experiments.reproduce.leroy.runs import AUTHORS_TABLE, NO_TABLE, problem, rule_cost
from experiments.reproduce.rows import Figure, Row, Table
from maintgym.model import FatigueSystem

SOURCE = (
    "Leroy, Morato, Pisane, Kolios and Ernst (2023), IMP-MARL: a Suite of Environments for Large-scale Infrastructure "
    "Management Planning via MARL (arXiv 2306.11551); and Leroy (2024), Contributions to Multi-agent Reinforcement "
    "Learning"
)
NOTES = """\
A name such as 9of10Corr stands for the system `Fatigue9of10Corr` of [the fatigue family](families/fatigue.md). Each
figure is a cost, unless its row says otherwise. The rows use the authors' own table of probabilities, which this
project does not ship. The last table of this section repeats them with our own tables.

The *heuristic* is the authors' policy, and its parameters are written as (`inspect_every`, `inspect_count`). The
*threshold rule* is ours, and its parameters are written as (`inspect_above`, `repair_above`, `years_ahead`). The
authors give the parameters of the heuristic only for 4of5. The others come from a coarse search.

The authors give no standard errors, so we estimated those of their heuristic for the 1,500 episodes that they ran.
For doing nothing, the published figure is the score that the thesis gives for a learner which failed (independent
Q-learning, IQL)."""

_TOLERANCE = 0.02
_TRUE_STATE_EPISODES = 100_000


class Case(NamedTuple):
    """One figure of the system `Fatigue<name>`. `compute` gives a float if the figure is exact."""

    name: str
    what: str
    compute: Callable[[FatigueSystem], float | Figure]
    reference: str
    published: str = ""

    @property
    def label(self) -> str:
        return f"{self.name}, {self.what}"

    @property
    def is_exact(self) -> bool:
        return "±" not in self.reference

    def on(self, table: Path | None) -> float | Figure:
        return self.compute(problem(self.name, table))


def _episodes(system: FatigueSystem) -> int:
    return _TRUE_STATE_EPISODES if system.true_state else 20_000 if system.parts <= 10 else 5_000


def _simulated(system: FatigueSystem, values: tuple[float, ...]) -> Figure:
    return rule_cost(system, values, _episodes(system))


def _rule_case(name: str, values: tuple[float, ...], reference: str, published: str = "") -> Case:
    what = f"{'heuristic' if len(values) == 2 else 'threshold rule'} {values}"
    return Case(name, what, partial(_simulated, values=values), reference, published)


def _cases() -> Iterator[Case]:
    for name, (reference, published) in figures.DO_NOTHING.items():
        yield Case(name, "doing nothing", runs.cost_of_nothing, reference, published)
    for years, reference in figures.FAILED_AFTER.items():
        what = f"probability that a part has failed after {years} years without maintenance"
        yield Case("2of3", what, partial(runs.failed_after, years=years), reference)
    for name, reference in figures.SCRIPTED.items():
        yield Case(name, "one episode with given actions and inspection results", runs.scripted_cost, reference)
    for name, reference in figures.DO_NOTHING_TRUE_STATE.items():
        yield Case(f"{name}True", "doing nothing, by formula", true_cost_of_nothing, reference)
    for name, record in figures.RECORDS.items():
        yield _rule_case(name, record.rule, record.reference, record.heuristic)
    for (size, values), references in figures.SIMPLE_POLICIES.items():
        for variant, reference in zip(figures.VARIANTS, references, strict=True):
            yield _rule_case(size + variant, values, reference)
    for name, (values, reference) in figures.TUNED_THRESHOLDS.items():
        yield _rule_case(name, values, reference)
    for name, reference in figures.THRESHOLDS_TRUE_STATE.items():
        yield _rule_case(f"{name}True", figures.USUAL_THRESHOLDS, reference)


def _row(case: Case, ours: float | Figure) -> Row:
    if not case.published:
        return check(case.label, ours, case.reference)
    published = case.published
    if isinstance(ours, Figure):
        stderr = ours.stderr * math.sqrt(_episodes(problem(case.name)) / figures.PUBLISHED_EPISODES)
        return Row(case.label, ours, Figure.printed(published, stderr), figure(case.reference), "reproduces")
    return check(case.label, ours, case.reference, published, "reproduces")


def _one_of_two(table: Path | None) -> float:
    return runs.cost_of_nothing(problem("2of3", table).replace(parts=2, need=1, discount=1.0))


def _value(result: float | Figure) -> float:
    return result.value if isinstance(result, Figure) else result


def _on_our_tables(compared: list[tuple[str, float, float]]) -> Iterator[Row | Table]:
    """Each entry has a label, and the value on the authors' table and on ours."""
    shares = [ours / theirs - 1 for _, theirs, ours in compared]
    yield count_close("Relative change of each result with our tables instead of the authors'", shares, 0.0, _TOLERANCE)
    yield Table(
        "Our tables against the authors'",
        (
            "The authors sampled the model of crack growth, and our catalogue integrates it numerically. For a "
            "simulated cost, both columns come from the same scenarios."
        ),
        ("Result", "Authors' table", "Our tables", "Change"),
        tuple(
            (label, f"{theirs:.5g}", f"{ours:.5g}", f"{share:+.2%}")
            for (label, theirs, ours), share in zip(compared, shares, strict=True)
        ),
    )


def _true_state() -> Iterator[Row | Table]:
    rows = []
    for name, reference in figures.DO_NOTHING_TRUE_STATE.items():
        system = problem(f"{name}True", AUTHORS_TABLE)
        yield check(f"{name}True, doing nothing, simulated", rule_cost(system, (), 400_000 // system.parts), reference)
        risk = runs.cost_of_nothing(problem(name, AUTHORS_TABLE))
        true = true_cost_of_nothing(system)
        rows.append((name, "doing nothing", f"{risk:.2f}", f"{true:.2f}", f"{true / risk:.2f}"))
    for name in figures.THRESHOLDS_TRUE_STATE:
        believed, real = (
            _simulated(problem(name + ending, AUTHORS_TABLE), figures.USUAL_THRESHOLDS) for ending in ("", "True")
        )
        what = f"threshold rule {figures.USUAL_THRESHOLDS}"
        rows.append((name, what, str(believed), str(real), f"{real.value / believed.value:.2f}"))
    yield Table(
        "The published risk against real breakdowns",
        (
            "The published score charges for a risk of breakdown, which it computes as if the parts were "
            "independent. If they are independent, this score is nearly the expected cost with real breakdowns. The "
            "references put the two 0.5% apart, which is less than these runs can show. If the parts are "
            "correlated, the score can be far too low or far too high. So use the published problem to compare a "
            "score with the published records, and use the variant `True` to judge what a policy really costs."
        ),
        ("System", "Policy", "Published score", "Cost with real breakdowns", "Ratio"),
        tuple(rows),
    )


def _records() -> Table:
    rows = []
    for name, record in figures.RECORDS.items():
        system = problem(name, AUTHORS_TABLE)
        values = figures.TUNED_THRESHOLDS.get(name, ((), ""))[0]
        threshold = str(_simulated(system, values)) if values else ""
        rows.append((name, record.heuristic, record.record, record.learner, threshold))
    return Table(
        "The published records",
        (
            "A record is the best result of ten seeds and about 100 checkpoints, so it is a little too low. We did "
            "not train these learners again. The threshold rule uses the best of 64 settings, which the rows above "
            "give."
        ),
        ("System", "Heuristic, published", "Record, published", "Learner", "Threshold rule, ours"),
        tuple(rows),
    )


def results(quick: bool) -> Iterator[Row | Table]:
    """The rows of the reproduction page. Without the authors' table, only ours meet the exact references."""
    has_table = AUTHORS_TABLE.is_file()
    compared = []
    if not has_table:
        yield Row("All figures on the authors' table", f"skipped: {NO_TABLE}")
    elif not quick:
        label = "1 of 2 independent parts, no discount, doing nothing"
        cost = _one_of_two(AUTHORS_TABLE)
        yield Row(label, Figure(cost, decimals=9), Figure.printed("40.24126096"), verdict="reproduces")
        compared.append((label, cost, _one_of_two(None)))
    for case in _cases():
        if quick and not case.name.startswith("2of3"):
            continue
        if has_table:
            theirs = case.on(AUTHORS_TABLE)
            yield _row(case, theirs)
            compared.append((case.label, _value(theirs), _value(case.on(None))))
        elif case.is_exact:
            compared.append((case.label, float(case.reference), _value(case.on(None))))
    if has_table and not quick:
        yield from _true_state()
        yield _records()
    yield from _on_our_tables(compared)
