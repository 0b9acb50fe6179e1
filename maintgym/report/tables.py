"""A study's tables as text, the same for the terminal, the page, Markdown and LaTeX."""

from typing import Any, NamedTuple

from maintgym.study.cases import Case
from maintgym.study.plan import OPTIMUM_AGENT
from maintgym.study.results import Results
from maintgym.text import (
    SCORES,
    escape_latex,
    escape_markdown,
    failures_heading,
    frequency,
    measured,
    percent,
    to_latex,
    to_markdown,
)

_MARK = "(!)"


class Table(NamedTuple):
    """Cells of plain text. The columns numbered in `left` hold names, and the others figures.

    The `notes` stand under the table, and explain its marks.
    """

    title: str
    caption: str
    headings: list[str]
    rows: list[list[str]]
    left: tuple[int, ...] = (0,)
    notes: tuple[str, ...] = ()

    def markdown(self) -> str:
        """A section with the table."""
        head = f"## {escape_markdown(self.title)}\n\n{escape_markdown(self.caption)}\n\n"
        notes = "".join(f"\n{escape_markdown(note)}\n" for note in self.notes)
        return head + to_markdown(self.headings, self.rows, self.left) + notes

    def latex(self) -> str:
        """A floating table."""
        caption = escape_latex(" ".join([f"{self.title}.", self.caption, *self.notes]))
        body = to_latex(self.headings, self.rows, self.left)
        return f"\\begin{{table}}[htbp]\n\\centering\\small\n\\caption{{{caption}}}\n{body}\\end{{table}}\n"


def reference_text(case: Case) -> str:
    """The optimum, or the bound that stands in for it."""
    known = case.reference
    if known["optimum"] is not None:
        error = known["optimum_error"] or 0.0
        return f"Optimum {measured(known['optimum'], error if error > 1e-5 * known['optimum'] else None)}"
    # A listed agent's refusal is shown with those of the others.
    solvers = (entry for entry in case.entries if entry.agent == OPTIMUM_AGENT and not entry.listed)
    text = "Optimum unknown" + "".join(f" ({entry.problems[0]['reason']})" for entry in solvers if entry.problems)
    return text if known["bound"] is None else f"{text}; lower bound {measured(known['bound'])}"


def ranking(results: Results, case: Case) -> Table:
    """One system's agents, the cheapest first."""
    rows = [row for row in results.rows if row["env"] == case.label]
    if case.reference["bound"] is not None:
        gap, gap_heading = "gap_to_bound", "Above bound"
    else:
        gap, gap_heading = "regret_gap" if case.uses_regret else "gap", "Gap"
    most = max((row["episodes"] for row in rows), default=0)
    columns = {
        "Agent": [f"{row['agent']} {_MARK}" if row["warnings"] else row["agent"] for row in rows],
        "Cost": [measured(row["cost"], row["high"] - row["cost"]) for row in rows],
        "Regret": [_regret_text(row) for row in rows],
        gap_heading: [percent(row[gap], 2 if case.uses_regret else 1) for row in rows],
        failures_heading(case.system.criterion): [frequency(row["failures"]) for row in rows],
        "Availability": [percent(row["availability"], 2) for row in rows],
        "Tail cost": [measured(row["tail_cost"], digits=4) for row in rows],
        "Seeds": [str(row["seeds"]) for row in rows if any(row["seeds"] > 1 for row in rows)],
        "Scenarios": [f"{row['episodes']:,}" for row in rows if any(row["episodes"] < most for row in rows)],
        "Training": [f"{row['train_seconds']:.1f} s" for row in rows],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    score = SCORES[case.system.criterion].capitalize()
    caption = f"{score} with its 95% interval, on {most:,} scenarios. {reference_text(case)}."
    if case.uses_regret:
        measured_on = max((row["regret_episodes"] for row in rows), default=most)
        caption += " The gap and the order come from the regret"
        caption += f", on {measured_on:,} scenarios." if measured_on < most else "."
    warnings = (row for row in results.warnings if row["env"] == case.label)
    notes = tuple(f"{_MARK} {row['agent']}: {row['warning']}" for row in warnings)
    cells = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(case.label, caption, list(columns), cells, notes=notes)


def _regret_text(row: dict[str, Any]) -> str:
    if row["regret"] is None:
        return ""
    return measured(row["regret"], row["regret_high"] - row["regret"], digits=4) if row["regret"] else "0"


def steps_down(results: Results, case: Case) -> list[str]:
    """For each agent of a ranking, its paired difference from the first."""
    best = case.ranking[0].label
    pairs = (results.compare(case.label, entry.label, best) for entry in case.ranking[1:])
    return ["", *(measured(pair["difference"], pair["high"] - pair["difference"], digits=3) for pair in pairs)]


def _span(row: dict[str, Any], digits: int = 1) -> str:
    return f"{percent(row['low'], digits)} to {percent(row['high'], digits)}"


def gaps(results: Results) -> Table:
    """The agents across systems."""
    return Table(
        "Gap across systems",
        "The interquartile mean over seeds and over the solved systems that the agent can handle.",
        ["Agent", "Gap", "95% interval", "Systems"],
        [[row["agent"], percent(row["iqm_gap"]), _span(row), str(row["systems"])] for row in results.summary],
    )


def savings(results: Results) -> Table:
    """What is saved over the published policies."""
    return Table(
        "Saving over the source's own policy",
        "The source's policy is tuned too. The best other policy is picked on separate scenarios. "
        "Where the optimum is known, the saving comes from the regrets.",
        ["System", "Source's policy", "Cost", "Best other", "Cost", "Saving", "95% interval"],
        [
            [
                row["env"],
                row["source_policy"],
                measured(row["source_cost"]),
                row["best"],
                measured(row["best_cost"]),
                percent(row["saving"]),
                _span(row),
            ]
            for row in results.savings
        ],
        (0, 1, 3),
    )


def improvement(results: Results) -> Table:
    """Every pair of agents."""
    return Table(
        "Probability of improvement",
        "The probability that a run of the agent costs less than one of the other, on a system that both handle.",
        ["Agent", "Other", "Probability", "95% interval", "Systems"],
        [
            [row["agent"], row["versus"], percent(row["probability"], 0), _span(row, 0), str(row["systems"])]
            for row in results.improvement
        ],
        (0, 1),
    )


def overview(results: Results, *, pairs: bool = True) -> list[Table]:
    """The tables that span the systems, as far as they have anything to say."""
    several = len(results.cases) > 1
    tables = [gaps(results), savings(results)] if several else [savings(results)]
    if several and pairs:
        tables.append(improvement(results))
    return [table for table in tables if table.rows]
