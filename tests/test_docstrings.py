"""Every public name is documented and precisely typed, and the examples in the docstrings print what they show."""

import ast
import dataclasses
import doctest
import inspect
import itertools
import re
import tomllib
import typing
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path

import pytest
from pydantic import BaseModel

from tests.public_signatures import is_ours
from tests.test_public_interface import NAMES

ROOT = Path(__file__).parents[1]

PUBLIC = {
    f"{package}.{name}": getattr(import_module(package), name)
    for package in NAMES
    for name in import_module(package).__all__
}

# These have no docstring of their own, so the text under their assignment stands for it.
CONSTANTS = {
    "maintgym.analysis.copulas.CONSTANT": "maintgym/analysis/copulas/copula.py",
    "maintgym.analysis.copulas.TIME_VARYING": "maintgym/analysis/copulas/varying.py",
    "maintgym.catalog.REPORTING_SEEDS": "maintgym/catalog/generated.py",
    "maintgym_agents.rules.pointer": "maintgym/engine/jit.py",
}

# The keys that only name a class in a system file.
TAGS = {"family", "process", "distribution"}


@cache
def docstring_of(name):
    if name not in CONSTANTS:
        return inspect.cleandoc(PUBLIC[name].__doc__ or "")
    statements = ast.parse((ROOT / CONSTANTS[name]).read_text(encoding="utf-8")).body
    for assignment, following in itertools.pairwise(statements):
        if re.match(rf"{name.rpartition('.')[2]}(:| =)", ast.unparse(assignment)) and isinstance(following, ast.Expr):
            return inspect.cleandoc(following.value.value)
    return ""


def section(text, title):
    found = re.search(rf"^{title}:\n((?: .*\n?|\n)+)", inspect.cleandoc(text or ""), flags=re.MULTILINE)
    return found[1] if found else ""


def described(text, title):
    """The names that have a description of their own in a section."""
    return set(re.findall(r"^ {4}\*{0,2}(\w+): \S", section(text, title), flags=re.MULTILINE))


def signature_problems(function, text):
    for name, parameter in inspect.signature(function).parameters.items():
        if name != "self" and name not in described(text, "Args"):
            yield f"the argument '{name}' has no description"
        is_passed_on = parameter.kind is parameter.VAR_KEYWORD  # Gymnasium decides which options it takes.
        if name != "self" and not is_passed_on and parameter.annotation in (typing.Any, parameter.empty):
            yield f"the argument '{name}' has no precise type"


def function_problems(function):
    yield from signature_problems(function, function.__doc__)
    result = inspect.signature(function).return_annotation
    if result is not None and not section(function.__doc__, "Returns"):
        yield "it has no section Returns"
    if result in (typing.Any, inspect.Signature.empty):
        yield "its result has no precise type"


def class_problems(kind):
    fields = []
    if issubclass(kind, BaseModel):
        fields = [name for name in kind.model_fields if name not in TAGS]
    elif dataclasses.is_dataclass(kind):
        fields = [field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")]
    elif issubclass(kind, tuple):
        fields = kind._fields
    elif is_ours(kind.__init__) and not getattr(kind, "_is_protocol", False):
        yield from signature_problems(kind.__init__, kind.__doc__)
    # A reader can look up a public base class, but not an internal one.
    readable = [base for base in kind.__mro__ if base is kind or any(base is value for value in PUBLIC.values())]
    known = set().union(*(described(base.__doc__, "Attributes") for base in readable))
    yield from (f"the attribute '{name}' has no description" for name in fields if name not in known)
    for name, member in vars(kind).items():
        is_code = inspect.isfunction(member) or isinstance(member, property | cached_property | classmethod)
        if is_code and not name.startswith(("_", "model_")):
            inherited = (getattr(vars(base).get(name), "__doc__", None) for base in kind.__mro__ if name in vars(base))
            if not (any(inherited) or (inspect.isfunction(member) and inspect.getdoc(member)) or name in known):
                yield f"the member '{name}' has no docstring"


def problems(value, text):
    if not text:
        yield "it has no docstring"
    if not any(example.want for example in doctest.DocTestParser().get_examples(section(text, "Examples"))):
        yield "it has no example with output"
    if inspect.isclass(value):
        yield from class_problems(value)
    elif inspect.isfunction(value):
        yield from function_problems(value)


def records_in(annotation):
    """Our dataclasses and named tuples in a type."""
    if not isinstance(annotation, type):
        for part in typing.get_args(annotation):
            yield from records_in(part)
    elif is_ours(annotation) and (dataclasses.is_dataclass(annotation) or issubclass(annotation, tuple)):
        yield annotation


@pytest.mark.parametrize("name", PUBLIC)
def test_public_name_is_documented(name):
    assert callable(PUBLIC[name]) or name in CONSTANTS
    assert list(problems(PUBLIC[name], docstring_of(name))) == []


def test_results_describe_their_attributes():
    functions = filter(inspect.isfunction, PUBLIC.values())
    results = {kind for function in functions for kind in records_in(inspect.signature(function).return_annotation)}
    assert len(results) >= 10
    assert {kind.__name__: found for kind in results if (found := list(class_problems(kind)))} == {}


def test_each_kind_of_gap_is_noticed():
    def function(seed: int, policy: typing.Any) -> typing.Any:
        """Do something.

        Args:
            policy: A policy.

        Examples:
            >>> import maintgym
        """

    class Settings(BaseModel):
        steps: int

        def train(self):
            pass

    assert list(problems(function, function.__doc__)) == [
        "it has no example with output",
        "the argument 'seed' has no description",
        "the argument 'policy' has no precise type",
        "it has no section Returns",
        "its result has no precise type",
    ]
    assert list(problems(Settings, "")) == [
        "it has no docstring",
        "it has no example with output",
        "the attribute 'steps' has no description",
        "the member 'train' has no docstring",
    ]


def test_ruff_checks_the_docstrings_of_every_public_module():
    lint = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["ruff"]["lint"]
    (outside,) = (pattern for pattern, rules in lint["per-file-ignores"].items() if rules == ["D"])
    checked = {path for pattern in outside.strip("!{}").split(",") for path in ROOT.glob(pattern)}
    files = {ROOT / (CONSTANTS.get(name) or inspect.getfile(value)) for name, value in PUBLIC.items()}
    assert files - checked == set()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One folder for all examples, so that those which run the same study reuse its runs."""
    return tmp_path_factory.mktemp("examples")


@pytest.mark.parametrize("name", {id(value): name for name, value in reversed(PUBLIC.items())}.values())
def test_example_prints_what_it_shows(name, folder, monkeypatch):
    """Each example starts with no names, so a reader can paste it as it stands."""
    monkeypatch.chdir(folder)
    example = doctest.DocTestParser().get_doctest(docstring_of(name), {"__name__": "__main__"}, name, None, 0)
    report = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert attempted and not failed, "".join(report)
