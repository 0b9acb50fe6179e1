"""The model owns its meaning: few consumers ask for a system's class, and its modules import one way."""

import ast
import graphlib
import re
from pathlib import Path

from experiments import features
from maintgym.model.known_features import FAMILIES

ROOT = Path(__file__).parents[1]
MOST_BRANCHES = 10


def is_a_system(node):
    return bool(re.search(r"(^|[._])system$", ast.unparse(node)))


def names_a_family_class(node):
    return any(name != "BaseSystem" for name in re.findall(r"\b\w*System\b", ast.unparse(node)))


def is_branch(node):
    """Whether it asks for a system's class or family, or probes for an attribute that only some classes have."""
    match node:
        case ast.Call(ast.Name("isinstance" | "issubclass"), [_, classes]) | ast.MatchClass(classes):
            return names_a_family_class(classes)
        case ast.Call(ast.Name("hasattr"), [subject, ast.Constant()]):
            return is_a_system(subject)
        case ast.Call(ast.Name("getattr"), [subject, ast.Constant(), _]):
            return is_a_system(subject)
        case ast.Compare(ast.Attribute(subject, "family"), _, [ast.Constant() | ast.Tuple() | ast.Set() | ast.List()]):
            return is_a_system(subject)
        case ast.Compare(ast.Call(ast.Name("type")), _, [classes]):
            return names_a_family_class(classes)
        case ast.Compare(ast.Constant(name), _, [ast.Attribute(_, "features")]):
            return name in FAMILIES
        case ast.Match(ast.Attribute(subject, "family")):
            return is_a_system(subject)
    return False


def branches(source):
    return [node.lineno for node in ast.walk(ast.parse(source)) if is_branch(node)]


def test_each_kind_of_branch_is_seen():
    lines = [
        "isinstance(found, FiniteSystem | System)",
        "getattr(self._system, 'spares', None)",
        "hasattr(system, 'units')",
        "system.family == 'paths'",
        "system.family in ('paths', 'finite')",
        "type(system) is System",
        "'components' in system.features",
    ]
    assert sorted(branches("\n".join([*lines, "isinstance(system, BaseSystem)"]))) == list(range(1, len(lines) + 1))


def test_at_most_ten_branches_on_a_systems_class():
    files = [path for folder in ("maintgym", "agents") for path in (ROOT / folder).rglob("*.py")]
    found = [f"{path.relative_to(ROOT)}:{line}" for path in files for line in branches(path.read_text("utf-8"))]
    assert 0 < len(found) <= MOST_BRANCHES, "\n".join(sorted(found))


def imports(node):
    """The modules, or names in modules, that are imported anywhere at run time."""
    if isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def test_the_model_has_no_import_circle():
    files = [path for path in (ROOT / "maintgym" / "model").rglob("*.py") if path.stem != "__init__"]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in files}
    graph = {
        module: {
            name if name in modules else name.rpartition(".")[0] for name in imports(ast.parse(path.read_text("utf-8")))
        }
        for module, path in modules.items()
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("maintgym.model.tables") < order.index("maintgym.model.system")


def test_the_table_of_agents_by_features_is_current():
    page = features.PAGE.read_text(encoding="utf-8")
    assert page == features.render(page), "run python -m experiments.features"
