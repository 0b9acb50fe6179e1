"""Write docs/catalogue.md from the built-in systems and their reference values: `python -m experiments.catalogue`."""

from collections.abc import Mapping
from typing import Any

from experiments import reference_tables
from experiments.standings import leader, read_standings
from experiments.store import ROOT, Row
from maintgym import catalog
from maintgym.catalog.references import shipped_reference
from maintgym.catalog.variants import Variants
from maintgym.files import write_atomically
from maintgym.model import BaseSystem
from maintgym.model.summary import by_source, split_source, summarise
from maintgym.text import SCORES, measured, percent, to_markdown

PAGE = ROOT / "docs" / "catalogue.md"

_HEAD = """\
# Catalogue

<!-- Written by `python -m experiments.catalogue`. -->

This page lists the {count} built-in systems, by their source. Each is the Gymnasium env `maintgym/<Name>-v0`, and every
command accepts its name. [`maintgym list`](command-line.md#list-and-describe) finds systems by feature and size.
`maintgym describe NAME` shows a system's parameters, and with `--toml` it prints the [system file](system-file.md).
The comments in each file, under `maintgym/catalog/`, say where we had to interpret the source or to choose a value.
[Reproduction](reproduction.md) cites the sources in full.

- **Observation** names the [blocks of the observation](step-rules.md#the-observation), with their lengths in brackets.
- **Action** gives the options of each entry of the action. For a long list, it gives their number, the first and the
  last: `interval: 12 from 3 to 30` is a choice among twelve intervals.
- **Prices** are named after the keys of the system file. For example, `replace corrective` is the `corrective_cost` of
  the action `replace`, and `component found` is a component's `found_cost`. A range means that the price differs, for
  example between components.
- **Optimum or bracket** gives the [optimum or lower bound](optimum.md#reference-values) that comes with the package.
  A bound is followed by the best known cost, with one standard error and the agent that reached it. The optimum lies
  between the two. If there is neither an optimum nor a bound, the column has only the best cost on the
  [leaderboard](leaderboard.md).
"""


def render(standings: Mapping[str, list[Row]]) -> str:
    """The page: a table for each source."""
    headings = ["System", "What it is", "Observation", "Action", "Score", "Prices", "Optimum or bracket"]
    sections = [_HEAD.format(count=len(catalog.names()))]
    for source, systems in by_source(catalog.built_in_systems().values()).items():
        rows = [
            _variant_cells(variants, members) if variants else _cells(members[0], standings.get(members[0].name, []))
            for variants, members in catalog.by_file(systems)
        ]
        sections.append(f"## {source}\n\n{to_markdown(headings, rows, left=range(len(headings)))}")
        if families := sorted({members[0].family for variants, members in catalog.by_file(systems) if variants}):
            links = ", ".join(f"[the {family} family](families/{family}.md)" for family in families)
            sections.append(f"The variants are explained under {links}.\n")
    return "\n".join(sections)


def _variant_cells(variants: Variants, members: list[BaseSystem]) -> list[str]:
    """One row for all the variants of a file, with the spaces and prices of the first."""
    first = members[0].replace(description=f"{variants.description} This row shows {members[0].name}.")
    return [f"{len(members)} systems: {variants.pattern}", *_cells(first, [])[1:]]


def _cells(system: BaseSystem, rows: list[Row]) -> list[str]:
    facts = summarise(system)
    place = split_source(system)[1]
    sentences = [system.description]
    if system.source_policy:
        sentences.append(f"The source's policy is {system.source_policy}.")
    if place:
        sentences.append(f"({place[:1].upper()}{place[1:]})")
    return [
        system.name,
        " ".join(sentences),
        facts["observation_text"].replace("_", " "),
        facts["action_text"],
        f"{SCORES[system.criterion]}, {facts['episode']}",
        _prices(system),
        _reference(system, rows),
    ]


def _owner(key: str, table: Mapping[str, Any]) -> str:
    """What the prices in the table under this key are for."""
    if key in ("action", "maintenance"):
        return str(table.get("name", key))
    return "inspection" if key == "kind" else key


def _prices(system: BaseSystem) -> str:
    """Every key with a price above 0, with the range of its values."""
    found: dict[str, list[float]] = {}

    def search(value: object, key: str, owner: str) -> None:
        if isinstance(value, dict):
            for inner, entry in value.items():
                search(entry, inner, _owner(key, value))
        elif isinstance(value, list | tuple):
            for entry in value:
                search(entry, key, owner)
        elif (
            isinstance(value, int | float)
            and value > 0
            and (owner == "costs" or key == "setup" or key.endswith("cost"))
        ):
            name = key if owner == "costs" else f"{owner} {key.removesuffix('cost')}"
            found.setdefault(name.replace("_", " ").strip(), []).append(value)

    search(system.model_dump(by_alias=True), "", "")
    found.pop("condition offset", None)  # It stands among the production machine's costs but is no price.
    spans = {name: sorted({min(values), max(values)}) for name, values in found.items()}
    return ", ".join(f"{name} {' to '.join(f'{end:g}' for end in ends)}" for name, ends in spans.items())


def _reference(system: BaseSystem, rows: list[Row]) -> str:
    known = shipped_reference(system)
    if known and known.is_optimum:
        return f"{known.kind} {known.figure()}"
    best = known.best_known if known else leader(rows)
    parts = [f"{known.kind} {known.figure()}"] if known else []
    if best:
        parts.append(f"best known {measured(best.cost, best.stderr)} ({best.agent})")
    if known and known.bound_share is not None:
        parts.append(f"the bound is {percent(known.bound_share)} of that")
    return "; ".join(parts)


def main() -> None:
    """Write the page, and the tables of the reference values."""
    write_atomically(PAGE, render(read_standings()))
    write_atomically(reference_tables.PAGE, reference_tables.render(reference_tables.PAGE.read_text(encoding="utf-8")))


if __name__ == "__main__":
    main()
