"""A page for each built-in system. Variants of one file share a page for each size."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path

import tomli_w

from docsite import ROOT
from docsite.diagrams import structure_picture
from docsite.lives import Life, sample_life
from docsite.navigation import Navigation
from docsite.results import Row, leaderboard_table, reference_table
from maintgym import catalog
from maintgym.model import BaseSystem
from maintgym.model.explanations import explain_features
from maintgym.model.files import system_to_dict
from maintgym.model.summary import by_source, component_count, split_source, summarise
from maintgym.text import SCORES, escape_markdown, to_markdown

Group = Sequence[BaseSystem]
"""The systems of one page. The first gives the page its name, and is the one that is drawn."""

_PAGE = """\
# {title}

{description}

```python
import gymnasium as gym
import maintgym

env = gym.make("{env_id}")
```

{facts}
{features}

## Structure

![The reliability block diagram of {name}]({name}-structure.svg)

## A sample life

![One episode of {name}]({name}-life.svg)

This is the start of scenario 0 under {rule}. It shows how the system behaves. The rule is not the best policy.
The lines come from the [observation](../step-rules.md#the-observation), and each mark is an action.

## Best known results

The score is the {score}, and lower is better. [Reference values](../optimum.md#reference-values) explains the kinds of
optimum and bound. After an estimated optimum, ± is the error of the solver's grid. After a simulated cost, it is one
standard error.

{references}
{leaderboard}
## The system file

`maintgym describe {name} --toml` prints this [system file](../system-file.md), which you can copy and change.

{comments}<details markdown="1" data-search-exclude><summary>{name}.toml</summary>

```toml
{toml}```

</details>
"""

_LEADERBOARD = """\
### {name} on the leaderboard

Here ± is a 95% interval. The gap is measured from the reference value above, so a gap to a lower bound overstates the
gap to the optimum. The [leaderboard](../leaderboard.md) gives the method.

{table}
"""


def groups() -> dict[str, list[Group]]:
    """The systems of each page, for each published source."""
    return {
        source: [
            list(members)
            for _, variants in catalog.by_file(systems)
            for _, members in groupby(variants, component_count)
        ]
        for source, systems in by_source(catalog.built_in_systems().values()).items()
    }


def _address(group: Group) -> str:
    return f"systems/{group[0].name}.md"


def navigation() -> Navigation:
    """A section for each source."""
    return [{source: [{group[0].name: _address(group)} for group in pages]} for source, pages in groups().items()]


def addresses() -> dict[str, str]:
    """The page of each system."""
    return {system.name: _address(group) for pages in groups().values() for group in pages for system in group}


def link_names(text: str, address: str, pages: Mapping[str, str]) -> str:
    """The text of the page at `address`, in which a system's name at the start of a table's row is a link."""
    up = "../" * address.count("/")

    def link(match: re.Match[str]) -> str:
        name = match[1].strip("`")
        return f"| [{match[1]}]({up}{pages[name]}) |" if name in pages else match[0]

    return re.sub(r"^\| (`?\w+`?) \|", link, text, flags=re.MULTILINE)


def files(leaderboard: Mapping[str, list[Row]], cache: Path) -> dict[str, str]:
    """All the pages and their pictures, by their addresses."""
    contents = {}
    for group in (group for pages in groups().values() for group in pages):
        system = group[0]
        life = sample_life(system, cache)
        contents[_address(group)] = page(group, life, leaderboard)
        contents[f"systems/{system.name}-structure.svg"] = structure_picture(system)
        contents[f"systems/{system.name}-life.svg"] = life.svg
    return contents


def page(group: Group, life: Life, leaderboard: Mapping[str, list[Row]]) -> str:
    """The Markdown of one page."""
    system = group[0]
    description = escape_markdown(system.description)
    if len(group) > 1:
        description += f" The [results](#best-known-results) also cover its {len(group) - 1} variants of the same size."
    tables = [
        _LEADERBOARD.format(name=member.name, table=leaderboard_table(leaderboard[member.name]))
        for member in group
        if member.name in leaderboard
    ]
    return _PAGE.format(
        title=system.name if len(group) == 1 else f"{system.name} and its variants",
        name=system.name,
        description=description,
        env_id=catalog.env_id(system.name),
        facts=_facts(system),
        features=_features(system),
        rule=life.rule,
        score=SCORES[system.criterion],
        references=reference_table(group),
        leaderboard="".join(tables) or "The [leaderboard](../leaderboard.md) does not cover this system.\n",
        comments=_comments(system),
        toml=tomli_w.dumps(system_to_dict(system, pin_code=False)),
    )


def _facts(system: BaseSystem) -> str:
    summary = summarise(system)
    rows = [
        ["Source", ", ".join(filter(None, split_source(system)))],
        ["The source's policy", system.source_policy or ""],
        ["Observation", summary["observation_text"]],
        ["Action", summary["action_text"]],
        ["Score", f"{SCORES[system.criterion]}, {summary['episode']}"],
    ]
    return to_markdown(["Property", "Value"], [row for row in rows if row[1]], left=(0, 1))


def _features(system: BaseSystem) -> str:
    family = f"families/{system.family}.md"
    if not (ROOT / "docs" / family).exists():
        family = "step-rules.md" if system.family == "components" else "system-file.md#other-families"
    lines = [
        f"It belongs to the [`{system.family}` family](../{family}). "
        "The table of [agents by features](../features.md#agents-by-features) says which agents take it.\n",
        *(f"- `{name}`. {escape_markdown(text)}" for name, text in explain_features(system).items()),
    ]
    return "\n".join(lines)


def _comments(system: BaseSystem) -> str:
    """The comments at the top of the system's own file, which say which readings and parameters are ours."""
    for path in Path(catalog.__file__).parent.glob(f"*/{system.name}.toml"):
        if head := re.match(r"(#.*\n)+", path.read_text(encoding="utf-8")):
            return f"> {escape_markdown(re.sub(r'(?m)^#', '', head[0]))}\n\n"
    return ""
