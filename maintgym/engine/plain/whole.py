"""Refusing a fraction where a whole number is stored. NumPy and Numba would both cut it off without a word."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from maintgym.engine.compiling import internals
from maintgym.engine.jit import OPTIONS
from maintgym.engine.plain.handles import Handle


def require_whole(value: Any) -> None:
    """In compiled code: raise if a number or an array holds a fraction. Plain Python then takes over the call."""
    raise NotImplementedError


@overload(require_whole, jit_options={**OPTIONS, "forceinline": True})
def _compile_require_whole(value):  # type: ignore[no-untyped-def]
    def of_number(value):  # type: ignore[no-untyped-def]
        if np.int64(value) != value:
            raise ValueError("this is not a whole number")

    def of_array(value):  # type: ignore[no-untyped-def]
        for item in np.asarray(value).flat:
            require_whole(item)

    if not _holds_floats(value):
        return lambda value: None
    return of_number if isinstance(value, types.Float) else of_array


def _holds_floats(kind: Any) -> bool:
    return isinstance(getattr(kind, "dtype", kind), types.Float)


class _CheckStores:
    """Changes two kinds of statement in our copies of a researcher's functions.

    `integers[index] = floats` gets a check before it. In `record.field = value`, Numba would convert the value to the
    field's type, so that the field's writer could not check it; here it gets the value as it is.
    """

    def __init__(self, state: Any, ir: Any) -> None:
        self._context, self._ir = state.typingctx, ir
        module = state.func_id.func.__globals__.get("__name__", "")
        self._applies = module.startswith("maintgym.engine.") and bool(state.flags.boundscheck)
        self._checked: set[int] = set()

    def match(self, function: Any, block: Any, kinds: Any, signatures: Any) -> bool:
        self._block, self._kinds, self._signatures = block, kinds, signatures
        if not self._applies:
            return False
        for statement in block.find_insts(self._ir.SetAttr):
            self._keep_type_of_value(statement)
        return any(map(self._needs_check, block.body))

    def _keep_type_of_value(self, statement: Any) -> None:
        (target, field), value = self._signatures[statement].args, types.unliteral(self._kinds[statement.value.name])
        are_arrays = isinstance(field, types.Array) and isinstance(value, types.Array)
        if isinstance(target, Handle) and (are_arrays or isinstance(value, types.Number | types.Boolean)):
            del self._signatures[statement]  # Numba's dict refuses to replace a value.
            self._signatures[statement] = types.void(target, value)

    def _needs_check(self, statement: Any) -> bool:
        if not isinstance(statement, self._ir.SetItem | self._ir.StaticSetItem) or id(statement) in self._checked:
            return False
        target, value = self._kinds[statement.target.name], self._kinds[statement.value.name]
        return isinstance(target, types.Array) and isinstance(target.dtype, types.Integer) and _holds_floats(value)

    def apply(self) -> Any:
        block = self._ir.Block(self._block.scope, self._block.loc)
        for statement in self._block.body:
            if self._needs_check(statement):
                self._checked.add(id(statement))
                block.body += self._call_of_check(statement.value, statement.loc)
            block.body.append(statement)
        return block

    def _call_of_check(self, value: Any, place: Any) -> list[Any]:
        ir = self._ir
        function, result = (self._block.scope.redefine(name, place) for name in ("$check_whole", "$checked_whole"))
        kind = self._kinds[function.name] = self._context.resolve_value_type(require_whole)
        self._kinds[result.name] = types.none
        call = ir.Expr.call(function, [value], (), place)
        self._signatures[call] = self._context.resolve_function_type(kind, (self._kinds[value.name],), {})
        return [
            ir.Assign(ir.Global("require_whole", require_whole, place), function, place),
            ir.Assign(call, result, place),
        ]


if internals.available():
    internals.add_rewrite(_CheckStores)


def refuse_fractions(name: str, value: Any) -> None:
    """In plain Python: raise if a value for the whole numbers of this name holds a fraction."""
    if type(value) is not int and np.any(np.rint(value) != value):
        raise ValueError(f"'{name}' holds whole numbers, so it cannot be set to {value}")


class WholeArray(np.ndarray):
    """A view of a record's integers, for plain Python. Copies of it, and results from it, behave as usual."""

    name = ""

    def __array_finalize__(self, source: Any) -> None:
        self.name = getattr(source, "name", "") if np.may_share_memory(self, source) else ""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar or not array.ndim else array

    def __setitem__(self, index: Any, value: Any) -> None:
        if self.name:
            refuse_fractions(self.name, value)
        super().__setitem__(index, value)

    def __repr__(self) -> str:
        return repr(np.asarray(self))
