"""Run or resume the standard study, and write its result table and pages: `python -m experiments.leaderboard`."""

import argparse
import sys
import textwrap
from collections.abc import Mapping

import maintgym
from experiments import catalogue
from experiments.standings import ROOT, Row, holder, read_standings, standings, write_standings
from maintgym.catalog.references import FOLDER, Reference, read_folder
from maintgym.files import write_atomically
from maintgym.text import measured, percent, to_markdown

STUDY = ROOT / "experiments" / "studies" / "standard.toml"
PAGE = ROOT / "docs" / "leaderboard.md"

_HEAD = """\
# Leaderboard

<!-- Written by `python -m experiments.leaderboard`. -->

`python -m experiments.leaderboard` runs [the standard study](../experiments/studies/standard.toml) and writes this
page.
[The full table](../experiments/results/leaderboard.csv) has every agent's cost, interval, budget and time: {runs} runs
on {systems} systems, with {minutes:.0f} minutes of training on one core.

Every ± is a 95% interval that covers the scenarios and the training seeds. Savings are paired on common scenarios, and
each “best” is picked on other scenarios than those reported. [Studies](studies.md#statistics) gives the methods.
"""

_VERDICTS = {
    "worse": "**costs more** than the best tuned rule",
    "level": "cannot be told from that rule",
    "better": "**beats** it",
}


def render(systems: Mapping[str, list[Row]]) -> str:
    """The page."""
    rows = [row for found in systems.values() for row in found]
    minutes = sum(row["train_seconds"] * row["seeds"] for row in rows) / 60
    head = _HEAD.format(runs=int(sum(row["seeds"] for row in rows)), systems=len(systems), minutes=minutes)
    return "\n".join([head, _learning(systems), _ranking(systems), _unsolved(systems), _sources(systems)])


def verdict(learner: Row) -> str:
    """How a learner compares with the best rule, beyond its interval."""
    saving, margin = learner["rule_saving"], learner["rule_margin"]
    return "better" if saving > margin else "worse" if saving < -margin else "level"


def _learning(systems: Mapping[str, list[Row]]) -> str:
    learners = [holder(rows, "best-learner") for rows in systems.values()]
    compared = [row for row in learners if row and row["rule_saving"] is not None]
    lines = []
    for key, words in _VERDICTS.items():
        names = [row["env"] for row in compared if verdict(row) == key]
        line = f"- On {len(names)} of {len(compared)} systems the best learner {words}"
        lines.append(
            textwrap.fill(f"{line}: {', '.join(names)}." if names else f"{line}.", 120, subsequent_indent="  ")
        )
    return (
        "## Does learning beat a tuned rule?\n\n" + "\n".join(lines) + "\n\n"
        "This holds for the budgets below, which on most systems are smaller than the learners' defaults.\n"
        "The study lacks our two strongest rules, [`risk`](rules.md) and [`tree`](tree.md), so it overstates what\n"
        "learning saves.\n"
    )


def _share(saving: float | None, margin: float | None) -> str:
    return "" if saving is None else f"{percent(saving)} ± {percent(margin)}"


def _references() -> dict[str, Reference]:
    return {record.system: record.reference for record in read_folder(FOLDER).values()}


def _gap(row: Row, optimum: Reference | None) -> str:
    """The study's gap, or that to an optimum which the study did not have."""
    if row.get("gap") is None and row and optimum:
        return percent(optimum.gap(row["cost"]))
    return percent(row.get("gap"))


def _ranking(systems: Mapping[str, list[Row]]) -> str:
    cells = []
    optima = {name: reference for name, reference in _references().items() if reference.is_optimum}
    for name, rows in systems.items():
        optimum = optima.get(name)
        rule, learner = holder(rows, "best-rule") or {}, holder(rows, "best-learner") or {}
        budget = f", {learner['steps'] / 1e6:.3g} M steps" if learner.get("steps") else ""
        cells.append(
            [
                name,
                f"{measured(optimum.value)} ({optimum.kind.split()[0]})" if optimum else "",
                rule.get("agent", ""),
                measured(rule.get("cost"), rule.get("margin")),
                _gap(rule, optimum),
                learner.get("agent", "") + budget,
                _gap(learner, optimum),
                _share(learner.get("rule_saving"), learner.get("rule_margin")),
            ]
        )
    headings = ["System", "Optimum", "Best rule", "Cost", "Gap", "Best learner", "Gap", "Saves over the rule"]
    return (
        "## Rules and learners against the optimum\n\n"
        "A gap is cost over optimum, less 1; sampling can put it a little below 0.\n\n"
        + to_markdown(headings, cells, left=(0, 2, 5))
    )


def _unsolved(systems: Mapping[str, list[Row]]) -> str:
    cells = []
    references = _references()
    for name, rows in systems.items():
        best, known = holder(rows, "best"), references.get(name)
        if best and not (known and known.is_optimum):
            saving = _share(best["rule_saving"], best["rule_margin"])
            cells.append([name, best["agent"], measured(best["cost"], best["margin"]), saving])
    headings = ["System", "Best policy", "Cost", "Saves over the best rule"]
    return (
        "## Where the optimum is unknown\n\n"
        "These count the planners too, which use the system's description as the learners do not. Their lower\n"
        "bounds are among the [reference values](optimum.md#lower-bounds).\n\n"
        + to_markdown(headings, cells, left=(0, 1))
    )


def _sources(systems: Mapping[str, list[Row]]) -> str:
    cells = []
    for name, rows in systems.items():
        source, best = holder(rows, "source"), holder(rows, "best-other")
        if source and best:
            costs = [measured(row["cost"], row["margin"]) for row in (source, best)]
            saving = _share(best["source_saving"], best["source_margin"])
            cells.append([name, source["agent"], costs[0], best["agent"], costs[1], saving])
    headings = ["System", "Source's policy", "Cost", "Best other policy", "Cost", "Saving"]
    return (
        "## Saving over each source's policy\n\n"
        "The source's kind of policy is tuned or trained here like any other agent; it does not keep the published\n"
        "parameters. A saving near 0 means that nothing here does better. Most of MinimalRepair's comes from\n"
        "[how its source counts wear](families/minimal-repair.md).\n\n" + to_markdown(headings, cells, (0, 1, 3))
    )


def write_pages() -> None:
    """Write every page that shows the committed table or the shipped reference values."""
    write_atomically(PAGE, render(read_standings()))
    catalogue.main()


def main() -> int:
    """Return 1 if a run failed, in which case the committed table and pages stay as they are."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", action="store_true", help="only write the pages, from the committed table")
    parser.add_argument("--workers", type=int, help="local processes")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    arguments = parser.parse_args()
    if not arguments.pages:
        out = ROOT / "results" / "standard"
        results = maintgym.run_study(STUDY, out=out, workers=arguments.workers, scheduler=arguments.scheduler)
        for row in results.failed:
            print(f"{row['env']}, {row['agent']}, seed {row['seed']}: {row['reason']}", file=sys.stderr)
        if results.failed:
            return 1
        write_standings(standings(results))
    write_pages()
    return 0


if __name__ == "__main__":
    sys.exit(main())
