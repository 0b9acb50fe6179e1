"""Write docs/catalogue.md from the built-in systems and their reference values: `python -m experiments.catalogue`."""

from collections.abc import Mapping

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

There are {count} built-in systems. Each is the Gymnasium env `maintgym/<Name>-v0`, and a SYSTEM for every command.
[`maintgym list`](command-line.md#list-and-describe) finds them by feature and size.
`maintgym describe NAME` shows its parameters, and with `--toml` prints it as a [system file](system-file.md).
The comments of its file under `maintgym/catalog/` say which readings and parameters are ours.

An observation's blocks are given with their lengths. The last column has the shipped
[optimum or lower bound](optimum.md#reference-values), with its kind. A bound stands with the best known cost
(± one standard error), and its share of that cost. Without either, there is only the best cost on the
[leaderboard](leaderboard.md).
[Reproduction](reproduction.md) cites the sources in full.
"""


def render(standings: Mapping[str, list[Row]]) -> str:
    """The page: a table for each source."""
    headings = ["System", "What it is", "Observation", "Action", "Score", "Pays for", "Optimum or bracket"]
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
    notes = [place[:1].upper() + place[1:], system.source_policy and f"its policy is {system.source_policy}"]
    origin = "; ".join(filter(None, notes))
    return [
        system.name,
        system.description + f" {origin[:1].upper()}{origin[1:]}." * bool(origin),
        facts["observation_text"].replace("_", " "),
        facts["action_text"],
        f"{SCORES[system.criterion]}, {facts['episode']}",
        _prices(system),
        _reference(system, rows),
    ]


def _prices(system: BaseSystem) -> str:
    """Every key with a price above 0, with the range of its values."""
    found: dict[str, list[float]] = {}

    def search(value: object, key: str, owner: str) -> None:
        if isinstance(value, dict):
            for inner, entry in value.items():
                search(entry, inner, value.get("name", "") if key in ("action", "maintenance") else key)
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
        parts.append(percent(known.bound_share))
    return "; ".join(parts)


def main() -> None:
    """Write the page, and the tables of the reference values."""
    write_atomically(PAGE, render(read_standings()))
    write_atomically(reference_tables.PAGE, reference_tables.render(reference_tables.PAGE.read_text(encoding="utf-8")))


if __name__ == "__main__":
    main()
