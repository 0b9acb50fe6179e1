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
    """The optimum with its kind; or the bracket, from a lower bound to the best known cost."""
    known = case.bracket
    sentences = [f"{name} {text}" for name, text in known.facts().items()] if known else []
    if known is None or not known.is_optimum:
        # A listed agent's refusal is shown with those of the others.
        solvers = (entry for entry in case.entries if entry.agent == OPTIMUM_AGENT and not entry.listed)
        reasons = "".join(f" ({entry.problems[0]['reason']})" for entry in solvers if entry.problems)
        sentences.insert(0, f"Optimum unknown{reasons}")
    return ". ".join(sentences)


def _regret_text(case: Case, rows: list[dict[str, Any]], key: str, scenarios: int) -> str:
    """Where the gap comes from; or, if a shipped value stands in for a long solution, how to get the regret."""
    if case.uses_regret:
        measured_on = max((row[f"{key}_episodes"] for row in rows), default=scenarios)
        against = " against the bound" if key == "bound_regret" else ""
        fewer = f", on {measured_on:,} scenarios" if measured_on < scenarios else ""
        return f" The gap and the order come from the regret{against}{fewer}."
    shipped = case.shipped
    if shipped and shipped.gives_regret and not any(entry.regrets for entry in case.entries):
        settings = shipped.settings_text
        agent = f"'{shipped.agent}' with {settings}" if settings else f"'{shipped.agent}'"
        return f" For the regret, add the agent {agent}, which takes about {shipped.cpu_seconds:.0f} s."
    return ""


def _stored_text(rows: list[dict[str, Any]]) -> str:
    """Which results came with the package, if any did."""
    trained = [row["agent"] for row in rows if not row["stored"]]
    if len(trained) == len(rows):
        return ""
    others = f"Trained here: {', '.join(trained)}. The other" if trained else "All"
    return f" {others} results are stored with maintgym, and so are their training times."


def ranking(results: Results, case: Case) -> Table:
    """One system's agents, the cheapest first."""
    rows = [row for row in results.rows if row["env"] == case.label]
    if case.reference["bound"] is not None:
        regret, regret_heading, gap, gap_heading = "bound_regret", "Regret to bound", "gap_to_bound", "Above bound"
    else:
        regret, regret_heading, gap, gap_heading = "regret", "Regret", "gap", "Gap"
    if case.uses_regret:
        gap = f"{regret}_gap"
    most = max((row["episodes"] for row in rows), default=0)
    columns = {
        "Agent": [f"{row['agent']} {_MARK}" if row["warnings"] else row["agent"] for row in rows],
        "Cost": [measured(row["cost"], row["high"] - row["cost"]) for row in rows],
        regret_heading: [_regret_cell(row, regret) for row in rows],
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
    caption += _regret_text(case, rows, regret, most)
    caption += _stored_text(rows)
    warnings = (row for row in results.warnings if row["env"] == case.label)
    notes = tuple(f"{_MARK} {row['agent']}: {row['warning']}" for row in warnings)
    cells = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(case.label, caption, list(columns), cells, notes=notes)


def _regret_cell(row: dict[str, Any], key: str) -> str:
    if row[key] is None:
        return ""
    return measured(row[key], row[f"{key}_high"] - row[key], digits=4) if row[key] else "0"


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
        "Where the regrets are known, the saving comes from them.",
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
