"""Write the tables of docs/features.md from what the agents declare: `python -m experiments.features`."""

from experiments.store import ROOT, with_section
from maintgym.benchmark.agents import agent_names, find_agent
from maintgym.files import write_atomically
from maintgym.model.known_features import FAMILIES, FEATURES

PAGE = ROOT / "docs" / "features.md"
COMMAND = "python -m experiments.features"


def _names(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _agent_rows() -> list[list[str]]:
    """A row for each group of built-in agents that claim the same features."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for name in agent_names():
        agent = find_agent(name)
        if agent.__module__.startswith("maintgym_agents."):
            groups.setdefault(tuple(agent.supported_features()), []).append(name)
    rows = []
    for claimed, agents in sorted(groups.items(), key=lambda group: -len(group[0])):
        families = [name for name in claimed if name in FAMILIES]
        taken = [name for name in claimed if name not in FAMILIES]
        refused = [name for name in FEATURES if name not in claimed and name not in FAMILIES]
        if "components" not in families or not refused:
            features = "All that these families have"
        elif len(refused) < len(taken):
            features = f"All but {_names(refused)}"
        else:
            features = f"Only {_names(taken)}"
        rows.append([_names(agents), "All" if set(families) == FAMILIES else _names(families), features])
    return rows


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def render(page: str) -> str:
    """The page with its tables written anew."""
    features = [
        [f"`{name}`", known.meaning[0].upper() + known.meaning[1:], known.changes]
        for name, known in FEATURES.items()
        if name not in FAMILIES
    ]
    tables = "\n".join(
        [
            "## Agents by features\n",
            _table(["Agents", "Families", "Other features"], _agent_rows()),
            "## The features\n",
            _table(["Name", "Meaning", "Changes the"], features),
        ]
    )
    return with_section(page, COMMAND, tables)


def main() -> None:
    """Write the page."""
    write_atomically(PAGE, render(PAGE.read_text(encoding="utf-8")))


if __name__ == "__main__":
    main()
