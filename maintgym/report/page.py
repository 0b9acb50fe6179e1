"""The HTML report: one file, with no script and nothing to fetch."""

import bisect
from collections import Counter
from typing import Any

import jinja2

from maintgym.report import charts, tables
from maintgym.report.colours import COST_PARTS, agent_colours
from maintgym.report.losses import loss_charts
from maintgym.report.maps import policy_maps
from maintgym.study.cases import Case
from maintgym.study.results import Results
from maintgym.text import measured, percent

_UNFOLDED = 4
"""With more systems than this, their pictures start folded away."""

_COLUMNS = 10

_SHADES = (0.01, 0.03, 0.1, 0.3, 1.0)
"""The gaps at which a cell of the overview turns a shade darker."""


def render_page(results: Results) -> str:
    """The report of a study."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"percent": percent, "measured": measured}
    agents = list(dict.fromkeys(row["agent"] for row in [*results.summary, *results.rows]))
    entries = (entry for case in results.cases for entry in case.ranking)
    colours = agent_colours(sorted(entry.label for entry in entries if any(run.curve for run in entry.runs)))
    return environment.get_template("report.html").render(
        results=results,
        agents=agents,
        columns=_columns(results, agents),
        systems=[_section(results, case, colours) for case in results.cases],
        tables=tables.overview(results, pairs=False),
        improvement=tables.improvement(results),
        unfolded=len(results.cases) <= _UNFOLDED,
    )


def _columns(results: Results, agents: list[str]) -> list[str]:
    """The agents with a column of their own in the overview. If they are many, the rare ones share the last."""
    counts = Counter(row["agent"] for row in results.rows)
    return [agent for agent in agents if len(agents) <= _COLUMNS or 4 * counts[agent] >= max(counts.values())]


def _section(results: Results, case: Case, colours: dict[str, str]) -> dict[str, Any]:
    rows = [row for row in results.rows if row["env"] == case.label]
    section = {
        "case": case,
        "cells": _overview_cells(case, rows),
        "skipped": [row for row in results.skipped if row["env"] == case.label],
        "ranking": None,
    }
    if not rows:
        return section
    ranking = tables.ranking(results, case)
    if len(rows) > 1 and not (case.uses_regret and rows[0]["regret"] == 0):  # Else it would repeat the regret.
        ranking.headings.insert(2, "Behind the first")
        for cells, step in zip(ranking.rows, tables.steps_down(results, case), strict=True):
            cells.insert(2, step)
    parts = {part: colour for part, colour in COST_PARTS.items() if any(row["breakdown"][part] for row in rows)}
    return section | {
        "ranking": ranking,
        "parts": parts,
        "bars": cost_bars([row["breakdown"] for row in rows]),
        "has_gains": any(row["breakdown"][part] < 0 for row in rows for part in parts),
        "losses": loss_charts(case),
        "curves": charts.learning_curves(case, colours),
        "maps": policy_maps(case),
        "life": charts.sample_life(case.ranking[0].runs[0].behaviour["life"]),
    }


def cost_bars(breakdowns: list[dict[str, float]]) -> list[dict[str, Any]]:
    """A stacked bar for each agent's parts of the cost. A gain takes as much room as a cost of its size."""
    lengths = [sum(abs(parts[part]) for part in COST_PARTS) for parts in breakdowns]
    # One ruinous policy must not shrink the other bars to nothing; its own is cut off.
    widest = min(max(lengths), 3 * sorted(lengths)[(len(lengths) - 1) // 2]) or max(lengths) or 1.0
    return [
        {"cut": length > widest, "parts": parts, "scale": 100 / max(widest, length)}
        for parts, length in zip(breakdowns, lengths, strict=True)
    ]


def _overview_cells(case: Case, rows: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Each agent's gap to the optimum or the bound; or, with neither, how far it is behind the best agent."""
    cells = {}
    for row, entry in zip(rows, case.ranking, strict=True):
        best = case.level(case.ranking[0])
        gap = case.gap(case.level(entry))
        share = above_bound = case.gap(case.level(entry), "bound")
        if gap is not None:
            share = gap
        elif above_bound is None and best != 0:
            share = (case.level(entry) - best) / abs(best)
        if share is not None:
            text = percent(share, 1 if share < 1 else 0)
            text = text if above_bound is None else f"≤ {text}"
            text += " (!)" if row["warnings"] else ""
            is_measured = gap is not None or above_bound is not None
            cells[row["agent"]] = {"text": text, "solved": is_measured, "shade": bisect.bisect(_SHADES, share)}
    return cells
