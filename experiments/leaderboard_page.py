"""The tables of docs/leaderboard.md, from the committed rows."""

import statistics
import textwrap
from collections.abc import Mapping, Sequence

from experiments.standings import LEARNERS, holder
from experiments.store import ROOT, Row, as_markdown, write_section
from maintgym.study.core_suite import CORE_SYSTEMS
from maintgym.text import measured, percent

PAGE = ROOT / "docs" / "leaderboard.md"
COMMAND = "python -m experiments.leaderboard"

Systems = Mapping[str, list[Row]]

_VERDICTS = {
    "better": "**beats** every readable rule",
    "level": "cannot be told from the best of those rules",
    "worse": "**costs more** than that rule",
}
_CORE_AGENTS = ("threshold", "opportunistic", "risk", "tree", "index", *LEARNERS, "lookahead")
_GAP_LIMITS = (0.01, 0.02, 0.03)


def render(table: Systems, planned: Sequence[str]) -> str:
    """The written part of the page, for the `planned` systems that have rows."""
    systems = {name: table[name] for name in planned if name in table}
    sections = [_learning, _core, _solved, _unsolved, _sources, _warnings]
    return "\n".join(filter(None, [_size(systems, planned), *(section(systems) for section in sections)]))


def write(table: Systems, planned: Sequence[str]) -> None:
    """Write that part of the page."""
    write_section(PAGE, COMMAND, render(table, planned))


def cheapest_rule(rows: list[Row]) -> Row:
    """The rule with the least reported cost. Luck can flatter it, so a learner's lead over it is a safe one."""
    return max((row for row in rows if row["kind"] == "rule"), key=lambda row: row["rule_saving"] or 0.0)


def verdict(learner: Row, rows: list[Row]) -> str:
    """How a learner compares with the rules among these rows, beyond its interval."""
    saving, margin = learner["rule_saving"], learner["rule_margin"]
    lead = saving - (cheapest_rule(rows)["rule_saving"] or 0.0)
    return "better" if lead > margin else "worse" if saving < -margin else "level"


def _size(systems: Systems, planned: Sequence[str]) -> str:
    rows = [row for found in systems.values() for row in found]
    minutes = sum(row["train_seconds"] * row["seeds"] for row in rows) / 60
    text = f"The tables hold {sum(row['seeds'] for row in rows)} runs on {len(systems)} systems"
    text += f", with {minutes:.0f} minutes of training on one core."
    if missing := len(planned) - len(systems):
        text += f" **The other {missing} systems of the study have no results yet.**"
    return _paragraph(text)


def _learning(systems: Systems) -> str:
    compared = {
        name: (learner, cheapest_rule(rows), holder(rows, "best-classical"))
        for name, rows in systems.items()
        if (learner := holder(rows, "best-learner")) and learner["rule_saving"] is not None
    }
    lines = []
    for key, words in _VERDICTS.items():
        names = [name for name, (learner, _, _) in compared.items() if verdict(learner, systems[name]) == key]
        line = f"- On {len(names)} of {len(compared)} systems the best learner {words}"
        lines.append(_paragraph(f"{line}: {', '.join(names)}." if names else f"{line}.", indent="  "))
    split = [
        {
            "System": name,
            "Classical rule": classical["agent"],
            "Learner": learner["agent"],
            "The learner saves": _share(learner, "classical"),
            "Readable rule": rule["agent"],
            "The rule saves": percent(rule["classical_saving"] or 0.0),
            "Left for learning": percent(learner["classical_saving"] - (rule["classical_saving"] or 0.0)),
        }
        for name, (learner, rule, classical) in compared.items()
        if classical and learner["classical_saving"] > learner["classical_margin"]
    ]
    text = (
        "The table has the systems on which the best learner beats the best classical rule. It splits that saving into "
        "the part that a readable rule gets too, and the part that is left. All three are shares of the classical "
        "rule's cost. Where the last is negative, the readable rule is the better one. Here that rule is the cheapest "
        "on the reported scenarios, so any luck in its choice counts against the learner."
    )
    return "## Does learning beat a tuned rule?\n\n" + "".join(lines) + "\n" + _table(text, split)


def _core(systems: Systems) -> str:
    core = {name: systems[name] for name in CORE_SYSTEMS if name in systems}
    agents = [agent for agent in _CORE_AGENTS if any(_row_of(rows, agent) for rows in core.values())]
    table = [
        {"System": name, "Gap to": "optimum" if rows[0]["optimum"] else "bound"}
        | {agent: percent(_row_of(rows, agent).get("gap")) for agent in agents}
        for name, rows in core.items()
    ]
    text = (
        "Each figure is the cost above the optimum or the lower bound, as a share of that. An empty cell means that "
        "the agent refuses the system, or that the study does not run it there."
    )
    return _table(text, table, "The core suite")


def _solved(systems: Systems) -> str:
    contenders = {
        name: {"The best rule": holder(rows, "best-rule") or {}}
        | {f"`{agent}`": _row_of(rows, agent) for agent in LEARNERS[:2]}
        for name, rows in systems.items()
        if rows[0]["optimum"]
    }
    table = [
        {"System": name, "Optimum": f"{measured(systems[name][0]['optimum'])} ({_kind(systems[name])})"}
        | {"Best rule": rows["The best rule"].get("agent")}
        | {label.strip("`").replace("The best rule", "Its gap"): _gap(row) for label, row in rows.items()}
        for name, rows in contenders.items()
    ]
    lines = []
    for label in next(iter(contenders.values()), {}):
        if gaps := {name: rows[label]["gap"] for name, rows in contenders.items() if rows[label]}:
            counts = [f"{limit:.0%} on {sum(gap <= limit for gap in gaps.values())}" for limit in _GAP_LIMITS]
            worst = max(gaps, key=gaps.__getitem__)
            line = f"- {label}, on {len(gaps)} systems, is within {', within '.join(counts)}. Its median gap is "
            line += (
                f"{percent(statistics.median(gaps.values()), 2)}, and its largest is {percent(gaps[worst])} ({worst})."
            )
            lines.append(_paragraph(line, indent="  "))
    text = (
        "A gap is the cost above the optimum, as a share of the optimum. It is measured by [regret](regret.md), "
        "except where solving the system takes minutes."
    )
    return "\n".join(filter(None, [_table(text, table, "Rules and learners against the optimum"), "".join(lines)]))


def _unsolved(systems: Systems) -> str:
    table = [
        {
            "System": name,
            "Best rule": rule["agent"],
            "Its cost": measured(rule["cost"], rule["margin"]),
            "dqn saves": _share(_row_of(rows, "dqn"), "rule"),
            "Best policy": best["agent"],
            "It saves": _share(best, "rule"),
            "Its gap to the bound": percent(best["gap"]),
        }
        for name, rows in systems.items()
        if not rows[0]["optimum"] and (rule := holder(rows, "best-rule")) and (best := holder(rows, "best"))
    ]
    text = (
        "Savings are over the best rule. The best policy may be a planner's, which reads the description of the "
        "system. A gap to a [lower bound](optimum.md#lower-bounds) overstates the gap to the optimum."
    )
    return _table(text, table, "Where the optimum is unknown")


def _sources(systems: Systems) -> str:
    table = [
        {
            "System": name,
            "Source's policy": source["agent"],
            "Its cost": measured(source["cost"], source["margin"]),
            "Best other policy": best["agent"],
            "It saves": _share(best, "source"),
        }
        for name, rows in systems.items()
        if (source := holder(rows, "source")) and (best := holder(rows, "best-other"))
    ]
    text = (
        "The source's kind of policy is tuned or trained here like any other agent. It does not keep the published "
        "parameters. A saving near 0 means that nothing here does better."
    )
    if "MinimalRepair" in systems:
        text += (
            " Most of the saving on MinimalRepair comes from [how its source counts wear](families/minimal-repair.md)."
        )
    return _table(text, table, "Saving over each source's policy")


def _warnings(systems: Systems) -> str:
    table = [
        {"System": name, "Agent": row["agent"], "Warning": row["warnings"]}
        for name, rows in systems.items()
        for row in rows
        if row["warnings"]
    ]
    return _table("The study gave these reasons to doubt a score.", table, "Warnings")


def _table(text: str, rows: list[Row], title: str = "") -> str:
    """A table with its explanation, or nothing if it has no rows."""
    heading = f"## {title}\n\n" if title else ""
    return f"{heading}{_paragraph(text)}\n{as_markdown(rows)}" if rows else ""


def _paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 120, subsequent_indent=indent, break_on_hyphens=False) + "\n"


def _row_of(rows: list[Row], agent: str) -> Row:
    return next((row for row in rows if row["agent"] == agent), {})


def _kind(rows: list[Row]) -> str:
    return rows[0]["reference_kind"].removesuffix(" optimum")


def _gap(row: Row) -> str:
    return f"{percent(row['gap'], 2)} ± {percent(row['gap_margin'], 2)}" if row else ""


def _share(row: Row, over: str) -> str:
    saving = row.get(f"{over}_saving")
    return "" if saving is None else f"{percent(saving)} ± {percent(row[f'{over}_margin'])}"
