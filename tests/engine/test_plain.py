"""A researcher's plain function as a stage: compiled or in Python, with the same numbers and the same errors."""

import inspect
import math
import sys
import traceback
from functools import cached_property

import numpy as np
import pytest
from scipy import stats

from maintgym.engine import random
from maintgym.engine.frame import FRAME, Stage, run_stage
from maintgym.engine.jit import fields, kernel, pointer, record
from maintgym.engine.plain import RNG, Changed, PlainFunction, Rng
from maintgym.errors import InputError
from maintgym.model.base import Description

OUT = fields(values=(np.float64, 24), count=np.int64)


@kernel
def _drive(frame, stage):
    run_stage(stage, record(FRAME, frame, 0))


def run(function, owner, x=1.0, stream=7, varying=(), **options):
    """Call `function(self, rng, out, x)` from a stage. Returns its result, `out` and the PlainFunction."""
    plain = PlainFunction(function, owner, (RNG, Changed(OUT), float), float, varying=varying, **options)
    packed, call = plain.pack(owner), plain.call

    def fixed(f):
        f.cost = call(f, f.params, f.state, f.time)

    def varied(f):
        f.cost = call(f, f.params, 10.0, f.state, f.time)

    frame, out = np.zeros(1, FRAME), np.zeros(1, OUT)
    frame["params"], frame["state"], frame["time"], frame["stream"] = packed.address, out.ctypes.data, x, stream
    _drive(frame.ctypes.data, Stage(varied if varying else fixed).address)
    return (frame["cost"][0], frame["stream"][0]), out[0], plain


def twice(x):
    return 2 * x


class Inner(Description):
    offset: float = 0.5

    def shifted(self, x):
        return x + self.offset


class Model(Description):
    scale: float = 3.0
    rates: tuple[float, ...] = (1.0, 2.0)
    kind: str = "fast"
    inner: Inner = Inner()

    @cached_property
    def table(self):
        return np.outer(self.rates, self.rates)

    def scaled(self, x, power=1):
        return self.scale * twice(x) ** power

    def reads(self, rng, out, x):
        out.count += len(self.rates) + (self.kind == "fast")
        return self.scaled(x) + self.table[1, 1] + self.inner.shifted(self.rates[0])

    def wear(self, rng, out, x):
        return self.scale * rng.gamma(x)

    def draws(self, rng, out, x):
        v = out.values
        v[0], v[1], v[2], v[3] = rng.random(), rng.normal(1, scale=2), rng.gamma(0.3, 2), rng.poisson(70)
        v[4], v[5], v[6] = rng.integers(5), rng.choice(3, p=(0.2, 0.3, 0.5)), rng.choice(self.rates)
        v[7], v[8] = rng.normal(size=3)[2], rng.gamma(self.rates, 2.0)[1]
        wear, shock = rng.stream("wear", 1), rng.stream(4)
        v[9], v[10], v[11] = wear.random(), shock.random(), rng.stream("wear", 1).random()
        return rng.random()

    def mistakes(self, rng, out, x):
        out.count += 1
        if x == 1:
            return self.rates[out.count + 1]  # index
        if x == 2:
            return np.sqrt(-x)  # nan
        if x == 3:
            return rng.gamma(math.nan)  # shape
        if x == 4:
            out.values = np.zeros(30)  # array
        return 1 // (out.count - 1)  # zero

    def uses_scipy(self, rng, out, x):
        return stats.norm.cdf(x) * self.scale  # scipy

    def flat(self, rng, out, x):
        return out.values.flat[10**9]

    def interrupted(self, rng, out, x):
        raise KeyboardInterrupt


def line_of(function, mark):
    lines, first = inspect.getsourcelines(function)
    return first + next(index for index, line in enumerate(lines) if line.rstrip().endswith(f"# {mark}"))


@pytest.mark.parametrize("compiled", [True, False])
def test_self_holds_fields_properties_methods_and_nested_descriptions(compiled):
    (result, _), out, plain = run(Model.reads, Model(), 2.0, compiled=compiled)
    assert (result, out["count"], plain.in_python) == (12 + 4 + 1.5, 3, not compiled)


def test_new_values_compile_nothing_and_new_shapes_are_noticed():
    _, _, first = run(Model.reads, Model())
    (result, _), _, second = run(Model.reads, Model(scale=1.0, rates=(2.0, 3.0)))
    assert second.call is first.call
    assert result == 2 + 9 + 2.5
    assert not first.accepts(Model(rates=(1.0, 2.0, 3.0)))


def test_compiled_code_and_python_draw_the_same_numbers():
    fast, slow = (run(Model.draws, Model(), compiled=compiled) for compiled in (True, False))
    assert not fast[2].in_python
    assert fast[0] == slow[0]
    assert fast[1]["values"].tolist() == slow[1]["values"].tolist()
    assert len(set(fast[1]["values"][9:12])) == 3  # A stream that is opened again goes on.


@pytest.mark.parametrize("compiled", [True, False])
def test_the_numbers_are_those_of_the_engine_and_a_parameter_can_vary(compiled):
    @kernel
    def directly(frame):
        f = record(FRAME, frame, 0)
        return 10.0 * random.gamma(f, 0.4), pointer(np.uint64, frame + STREAM)[0]

    frame = np.zeros(1, FRAME)
    frame["stream"] = 7
    assert run(Model.wear, Model(), 0.4, varying=("scale",), compiled=compiled)[0] == directly(frame.ctypes.data)


STREAM = FRAME.fields["stream"][1]


def test_a_named_stream_ignores_what_others_draw():
    first, second = Rng(3), Rng(3)
    first.normal(size=5), first.stream("wear", 0).random()
    assert first.stream("wear", 1).random() == second.stream("wear", 1).random()


@pytest.mark.parametrize(
    ("name", "arguments", "law"),
    [
        ("poisson", (3.0,), stats.poisson(3.0)),
        ("poisson", (45.0,), stats.poisson(45.0)),
        ("binomial", (200, 0.3), stats.binom(200, 0.3)),
        ("geometric", (0.2,), stats.geom(0.2)),
        ("integers", (2, 9), stats.randint(2, 9)),
        ("uniform", (2, 9), stats.uniform(2, 7)),
        ("exponential", (3,), stats.expon(scale=3)),
        ("weibull", (2.5,), stats.weibull_min(2.5)),
        ("lognormal", (1, 0.5), stats.lognorm(0.5, scale=math.e)),
        ("beta", (2, 5), stats.beta(2, 5)),
        ("wald", (2, 5), stats.invgauss(2 / 5, scale=5)),
        ("laplace", (1, 2), stats.laplace(1, 2)),
    ],
)
def test_each_method_has_numpys_distribution(name, arguments, law):
    sample = getattr(Rng(1), name)(*arguments, size=40_000)
    points = law.ppf(np.linspace(0.02, 0.98, 25))
    assert np.abs((sample[:, None] <= points).mean(axis=0) - law.cdf(points)).max() < 0.01


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("x", "mark", "kind"),
    [
        (1, "index", IndexError),
        (2, "nan", InputError),
        (3, "shape", ValueError),
        (4, "array", ValueError),
        (5, "zero", ZeroDivisionError),
    ],
)
def test_a_mistake_in_compiled_code_points_at_its_line(x, mark, kind):
    assert not PlainFunction(Model.mistakes, Model(), (RNG, Changed(OUT), float), float).in_python
    with pytest.raises(kind) as caught:
        run(Model.mistakes, Model(), x)
    shown = "".join(traceback.format_exception_only(caught.value))
    assert f"test_plain.py, line {line_of(Model.mistakes, mark)}, in Model.mistakes" in shown


def test_what_numba_cannot_compile_runs_in_python_after_one_line():
    with pytest.warns(RuntimeWarning, match="Model.uses_scipy runs in plain Python.*norm") as caught:
        (result, _), _, plain = run(Model.uses_scipy, Model(), 0.0)
    assert (result, plain.in_python) == (1.5, True)
    assert [(warning.lineno, "\n" in str(warning.message)) for warning in caught] == [
        (line_of(Model.uses_scipy, "scipy"), False)
    ]


def test_an_index_that_numba_would_not_check_is_left_to_python():
    with pytest.warns(RuntimeWarning, match="indices of `flat`"), pytest.raises(IndexError):
        run(Model.flat, Model())


def test_ctrl_c_in_python_reaches_the_caller():
    with pytest.raises(KeyboardInterrupt):
        run(Model.interrupted, Model(), compiled=False)


def test_ctrl_c_just_before_python_is_called_prints_nothing(monkeypatch):
    def interrupted_at_once(packed, address):
        raise KeyboardInterrupt

    ignored = []
    monkeypatch.setattr(sys, "unraisablehook", ignored.append)
    monkeypatch.setattr("maintgym.engine.plain.function.Packed._answer", interrupted_at_once)
    with pytest.raises(KeyboardInterrupt):
        run(Model.interrupted, Model(), compiled=False)
    assert ignored == []
