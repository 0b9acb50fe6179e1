"""The `rng` that a researcher's function gets: NumPy's method names, on our keyed streams.

Each method is written once. Plain Python runs it as it stands, and Numba compiles it as a method of a handle.
Both end in the same compiled draws, so they give the same numbers.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from maintgym.engine import random
from maintgym.engine.compiling.compiler import freeze
from maintgym.engine.jit import kernel, record
from maintgym.engine.plain import draws
from maintgym.engine.plain.draws import CURSOR
from maintgym.engine.plain.handles import INLINE, Handle, add_method, handle_type, unwrap, wrap

Size = int | tuple[int, ...] | None
_NUMBERS = (int, float, np.number, np.bool_)


def _is_none(kind: Any) -> bool:
    """Whether Numba's type of an argument stands for None."""
    return kind is None or isinstance(kind, types.NoneType | types.Omitted)


def _entry(values: Any, index: int, shape: tuple[int, ...]) -> float:
    """In compiled code: one parameter of a draw, from a number or from an array of the result's shape."""
    raise NotImplementedError


@overload(_entry, jit_options=INLINE)
def _compile_entry(values, index, shape):  # type: ignore[no-untyped-def]
    def of_array(values, index, shape):  # type: ignore[no-untyped-def]
        if values.shape != shape:
            raise ValueError("compiled code does not broadcast")  # Plain Python then takes over.
        return float(values.flat[index])

    return of_array if isinstance(values, types.Array) else lambda values, index, shape: float(values)


def _sampler(draw: Any, dtype: Any = np.float64) -> Callable[["Rng", Any, Any, Size], Any]:
    """A function that makes one draw or an array of them, in plain Python and in compiled code."""
    draw = freeze(draw)  # So that it shares the compiled samplers of the stages.

    @kernel
    def draw_at(address: int, first: float, second: float) -> Any:
        return draw(record(CURSOR, address, 0), first, second)

    @kernel
    def fill(address: int, first: Any, second: Any, result: Any) -> None:
        for index in range(len(result)):
            result[index] = draw(record(CURSOR, address, 0), first[index], second[index])

    def sample(rng: "Rng", first: Any, second: Any, size: Size) -> Any:
        if size is None and isinstance(first, _NUMBERS) and isinstance(second, _NUMBERS):
            return draw_at(rng._address, float(first), float(second))
        result = np.empty(np.broadcast_shapes(np.shape(first), np.shape(second)) if size is None else size, dtype)
        first, second = (np.array(np.broadcast_to(one, result.shape), float).ravel() for one in (first, second))
        fill(rng._address, first, second, result.reshape(-1))
        return result

    def one(rng, first, second, size):  # type: ignore[no-untyped-def]
        return draw(record(CURSOR, unwrap(rng)[0], 0), float(first), float(second))

    def many(rng, first, second, size):  # type: ignore[no-untyped-def]
        result, cursor = np.empty(size, dtype), record(CURSOR, unwrap(rng)[0], 0)
        for index in range(result.size):
            result.flat[index] = draw(cursor, _entry(first, index, result.shape), _entry(second, index, result.shape))
        return result

    for function in (one, many):  # The linker tells functions apart by their names.
        function.__qualname__ = f"{function.__name__}_{draw.__name__}"

    @overload(sample, jit_options=INLINE)
    def _compile(rng, first, second, size):  # type: ignore[no-untyped-def]
        if not _is_none(size):
            return many
        if isinstance(first, types.Array):
            return lambda rng, first, second, size: sample(rng, first, second, first.shape)
        if isinstance(second, types.Array):
            return lambda rng, first, second, size: sample(rng, first, second, second.shape)
        return one

    return sample


_uniform, _normal, _lognormal = _sampler(draws.uniform), _sampler(draws.normal), _sampler(draws.lognormal)
_exponential, _weibull, _gamma = _sampler(draws.exponential), _sampler(draws.weibull), _sampler(draws.gamma)
_beta, _wald = _sampler(draws.beta), _sampler(draws.wald)
_integers, _geometric = _sampler(draws.integers, np.int64), _sampler(draws.geometric, np.int64)
_binomial, _poisson = _sampler(draws.binomial, np.int64), _sampler(draws.poisson, np.int64)


@kernel
def _weighted_index_at(address: int, count: int, p: Any) -> int:
    return draws.weighted_index(record(CURSOR, address, 0), count, p)


def _index(rng: "Rng", count: int, p: Any) -> int:
    return rng.integers(count) if p is None else _weighted_index_at(rng._address, count, np.array(p, float))


@overload(_index, jit_options=INLINE)
def _compile_index(rng, count, p):  # type: ignore[no-untyped-def]
    if _is_none(p):
        return lambda rng, count, p: rng.integers(count)
    return lambda rng, count, p: draws.weighted_index(record(CURSOR, unwrap(rng)[0], 0), count, p)


def _choice(rng: "Rng", a: Any, size: Size, replace: bool, p: Any) -> Any:
    if size is not None:
        return rng.generator().choice(a, size, replace, p)
    return _index(rng, int(a), p) if isinstance(a, int | np.integer) else a[_index(rng, len(a), p)]


@overload(_choice, jit_options=INLINE)
def _compile_choice(rng, a, size, replace, p):  # type: ignore[no-untyped-def]
    if not _is_none(size):
        return None
    if isinstance(a, types.Integer):
        return lambda rng, a, size, replace, p: _index(rng, a, p)
    return lambda rng, a, size, replace, p: a[_index(rng, len(a), p)]


def _label(name: Any) -> int:
    """The number that stands for a stream's name. Those of texts are negative."""
    if not isinstance(name, str):
        return operator.index(name)
    return _label_of_text(name)


def _label_of_text(name: str) -> int:
    label = 0
    for letter in name:
        label = (label * 8191 + ord(letter)) % 1_125_899_906_842_597
    return -1 - label


@overload(_label, jit_options=INLINE, prefer_literal=True)
def _compile_label(name):  # type: ignore[no-untyped-def]
    if isinstance(name, types.StringLiteral):
        label = _label_of_text(name.literal_value)
        return lambda name: label
    return (lambda name: name) if isinstance(name, types.Integer) else _label_of_text


def _open(rng: "Rng", label: int, number: int) -> "Rng":
    key = int(draws.stream_key(rng._key, label, operator.index(number)))
    if key not in rng._streams:
        rng._streams[key] = Rng._at(key)
    return rng._streams[key]


@overload(_open, jit_options=INLINE)
def _compile_open(rng, label, number):  # type: ignore[no-untyped-def]
    if not isinstance(number, types.Integer):
        return None
    return lambda rng, label, number: wrap(
        RNG_TYPE, (draws.open_stream(record(CURSOR, unwrap(rng)[0], 0), label, number), 0.0)
    )


@kernel
def _key_of_seed(seed: Any) -> Any:
    return random.episode_key(seed, 0)


class Rng:
    """Random numbers from a keyed stream, with the methods and parameters of `numpy.random.Generator`.

    The methods written here can be compiled. Any other method of a Generator works too, in plain Python.
    """

    def __init__(self, seed: int = 0) -> None:
        self._start(int(_key_of_seed(np.uint64(seed % 2**64))))

    @classmethod
    def _at(cls, place: int) -> "Rng":
        rng = cls.__new__(cls)
        rng._start(place)
        return rng

    def _start(self, place: int) -> None:
        self._cursor = np.array([place], np.uint64)  # The first field of a CURSOR, which is all that draws use.
        self._key, self._address = self._cursor[0], self._cursor.ctypes.data
        self._streams: dict[int, Rng] = {}

    def __reduce__(self) -> Any:
        raise TypeError("the rng that maintgym hands in cannot be copied or kept: use it within the call")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.random.Generator, name):
            raise AttributeError(f"rng has no method '{name}'; it has those of numpy.random.Generator, and 'stream'")
        return getattr(self.generator(), name)

    def generator(self) -> np.random.Generator:
        """A NumPy generator that is seeded from this stream, for SciPy's `random_state`. It cannot be compiled."""
        return np.random.default_rng(self.integers(2**52, size=2))

    def stream(self, name: str | int, number: int = 0) -> "Rng":
        """A separate stream, whose numbers do not depend on what is drawn from any other.

        Give each source of randomness its own, as in `rng.stream("wear", machine)`. Two policies then meet the same
        wear even if one of them draws more numbers elsewhere. A stream that is opened again within one call goes
        on where it stopped.
        """
        return _open(self, _label(name), number)

    def random(self, size: Size = None) -> Any:
        return _uniform(self, 0.0, 1.0, size)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Size = None) -> Any:
        return _uniform(self, low, high, size)

    def standard_normal(self, size: Size = None) -> Any:
        return _normal(self, 0.0, 1.0, size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None) -> Any:
        return _normal(self, loc, scale, size)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Size = None) -> Any:
        return _lognormal(self, mean, sigma, size)

    def standard_exponential(self, size: Size = None) -> Any:
        return _exponential(self, 1.0, 0.0, size)

    def exponential(self, scale: Any = 1.0, size: Size = None) -> Any:
        return _exponential(self, scale, 0.0, size)

    def weibull(self, a: Any, size: Size = None) -> Any:
        return _weibull(self, a, 0.0, size)

    def standard_gamma(self, shape: Any, size: Size = None) -> Any:
        return _gamma(self, shape, 1.0, size)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Size = None) -> Any:
        return _gamma(self, shape, scale, size)

    def beta(self, a: Any, b: Any, size: Size = None) -> Any:
        return _beta(self, a, b, size)

    def wald(self, mean: Any, scale: Any, size: Size = None) -> Any:
        return _wald(self, mean, scale, size)

    def geometric(self, p: Any, size: Size = None) -> Any:
        return _geometric(self, p, 0.0, size)

    def binomial(self, n: Any, p: Any, size: Size = None) -> Any:
        return _binomial(self, n, p, size)

    def poisson(self, lam: Any = 1.0, size: Size = None) -> Any:
        return _poisson(self, lam, 0.0, size)

    def integers(self, low: Any, high: Any = None, size: Size = None, endpoint: bool = False) -> Any:
        if high is None:
            return _integers(self, 0, low + endpoint, size)
        return _integers(self, low, high + endpoint, size)

    def choice(self, a: Any, size: Size = None, replace: bool = True, p: Any = None) -> Any:
        return _choice(self, a, size, replace, p)


def _add_methods(handle: type[Handle]) -> None:
    for name, method in vars(Rng).items():
        if not name.startswith("_") and name != "generator":
            add_method(handle, name, method, INLINE)


_DRAWS = tuple(value for value in vars(draws).values() if hasattr(value, "py_func"))
RNG_TYPE = handle_type("Rng", _DRAWS, _add_methods)
