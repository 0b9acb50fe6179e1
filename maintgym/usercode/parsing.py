"""What a piece of Python code imports, and its digest, found without running it."""

import ast
import dis
import hashlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any

_IMPORT_FUNCTIONS = frozenset({"import_module", "find_spec", "__import__"})
_HAVE_DOCSTRINGS = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


@dataclass(frozen=True)
class ParsedCode:
    """What matters of a source file.

    Attributes:
        digest: It changes with the code, but not with its comments, docstrings or layout.
        imports: Dotted names, with leading dots if relative. `from a import b` gives `a.b`, module or not.
        strings: The string constants.
    """

    digest: str
    imports: frozenset[str] = frozenset()
    strings: frozenset[str] = frozenset()


def digest_of(content: bytes | str) -> str:
    """A short digest."""
    if isinstance(content, str):
        content = content.encode(errors="surrogatepass")
    return hashlib.sha256(content).hexdigest()[:16]


@lru_cache(maxsize=2048)
def parse_source(source: bytes) -> ParsedCode:
    """Read a module's file. One that is not valid Python, such as a compiled extension, counts by its bytes."""
    try:
        with warnings.catch_warnings(action="ignore"):  # Importing the file gives them, with its name.
            tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return ParsedCode(digest_of(source))
    tokens: list[str] = []
    imports: set[str] = set()
    strings: set[str] = set()
    waiting: list[Any] = [tree]
    while waiting:
        node = waiting.pop()
        if isinstance(node, list):
            tokens.append(f"[{len(node)}")
            waiting += node
        elif isinstance(node, ast.AST):
            tokens.append(type(node).__name__)
            if isinstance(node, _HAVE_DOCSTRINGS) and ast.get_docstring(node, clean=False) is not None:
                del node.body[0]
            elif isinstance(node, ast.If) and _last_name(node.test) == "TYPE_CHECKING":
                node.body.clear()
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                strings.add(node.value)
            elif isinstance(node, (ast.Import, ast.ImportFrom, ast.Call)):
                imports.update(_imported_names(node))
            for name in node._fields:
                waiting.append(getattr(node, name, None))
        else:
            tokens.append(repr(node))
    return ParsedCode(digest_of(" ".join(tokens)), frozenset(imports), frozenset(strings))


def _last_name(node: ast.expr) -> str:
    """`b` for both `b` and `a.b`."""
    return getattr(node, "id", "") or getattr(node, "attr", "")


def _imported_names(node: ast.Import | ast.ImportFrom | ast.Call) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        return [_dotted_name(node.level, node.module or "", alias.name) for alias in node.names]
    if _last_name(node.func) in _IMPORT_FUNCTIONS and node.args:
        argument = node.args[0]
        if isinstance(argument, ast.Constant) and isinstance(argument.value, str):
            return [argument.value]
    return []


def _dotted_name(level: int, *parts: str) -> str:
    return "." * level + ".".join(part for part in parts if part)


def parse_function(code: CodeType) -> tuple[set[str], set[str]]:
    """The imports and the string constants of a function that may have no file, as in a notebook."""
    imports: set[str] = set()
    strings: set[str] = set()
    for block in nested_code(code):
        constants = {constant for constant in block.co_consts if isinstance(constant, str)}
        strings |= constants
        if _IMPORT_FUNCTIONS.intersection(block.co_names):
            imports |= {text for text in constants if is_module_name(text)}
        instructions = [step for step in dis.get_instructions(block) if step.opname != "EXTENDED_ARG"]
        for position, instruction in enumerate(instructions):
            if instruction.opname == "IMPORT_NAME":  # The two instructions before it load its arguments.
                level = instructions[position - 2].argval
                names = instructions[position - 1].argval or [""]
                imports |= {_dotted_name(level, instruction.argval, name) for name in names}
    return imports, strings


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """This code, and that of all functions, classes and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def is_module_name(text: str) -> bool:
    """Whether a text has the form `a.b.c`."""
    return all(part.isidentifier() for part in text.split("."))


def absolute_name(name: str, package: str) -> str:
    """The full name of an import in a module of this package. It is empty if the import leaves the package."""
    level = len(name) - len(name.lstrip("."))
    if level == 0:
        return name
    parents = package.split(".") if package else []
    if level > len(parents):
        return ""
    return _dotted_name(0, *parents[: len(parents) - level + 1], name[level:])
