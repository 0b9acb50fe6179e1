"""What a function's bytecode does and which outside names it reads, whatever its place in its file."""

import dis
import functools
import inspect
from types import CodeType
from typing import NamedTuple

_CALLING_FLAGS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR


class Read(NamedTuple):
    """One use of a global or closure variable. `settings.pump.LIMIT` has the attributes `("pump", "LIMIT")`."""

    name: str
    in_closure: bool
    attributes: tuple[str, ...] = ()


class Bytecode(NamedTuple):
    """A function's instructions as text, without line numbers or docstring, and what they read and import."""

    text: str
    reads: tuple[Read, ...]
    imports: bool


@functools.cache
def parse(code: CodeType) -> Bytecode:
    """Read a function's code, and that of the functions and comprehensions inside it."""
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    lines = [repr((arguments, code.co_argcount, code.co_flags & _CALLING_FLAGS, code.co_exceptiontable))]
    reads: list[Read] = []
    imports = follows_read = False
    for instruction in dis.get_instructions(code):
        operation = instruction.opname
        argument = instruction.argval
        if operation == "EXTENDED_ARG":
            continue
        if instruction.opcode in dis.hasconst:
            argument = code.co_consts[instruction.arg or 0]
        if isinstance(argument, CodeType):
            inner = parse(argument)
            reads += [read for read in inner.reads if not read.in_closure or read.name in code.co_freevars]
            imports |= inner.imports
            argument = inner.text
        elif isinstance(argument, frozenset):  # Its order differs between processes.
            argument = sorted(map(repr, argument))
        lines.append(f"{operation} {argument!r}")
        imports |= operation == "IMPORT_NAME"

        if operation in ("LOAD_GLOBAL", "LOAD_NAME") or (operation == "LOAD_DEREF" and argument in code.co_freevars):
            reads.append(Read(argument, in_closure=operation == "LOAD_DEREF"))
            follows_read = True
        elif follows_read and operation in ("LOAD_ATTR", "LOAD_METHOD"):
            reads[-1] = reads[-1]._replace(attributes=(*reads[-1].attributes, argument))
        else:
            follows_read = False
    return Bytecode("\n".join(lines), tuple(dict.fromkeys(reads)), imports)
