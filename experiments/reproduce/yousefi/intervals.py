"""Yousefi (2021), chapter 5: the next interval chosen from the state, and the network that imitates it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import optimize

import maintgym
from experiments.reproduce.checks import check, count_close, simulated, simulated_thresholds
from experiments.reproduce.rows import Row, Table
from experiments.reproduce.variants import load, with_costs, with_other_beta
from experiments.reproduce.yousefi.formulas import Start, cost_rate
from maintgym.model import System

# The wear after maintenance: the published interval, and the reference.
_SERIES: dict[tuple[int, ...], tuple[float, float]] = {
    (0, 0, 0): (3.30, 3.63), (5, 0, 0): (2.61, 2.70), (0, 0, 5): (3.09, 3.42), (0, 5, 0): (3.15, 3.44),
    (5, 5, 0): (2.41, 2.68), (0, 5, 5): (2.97, 3.28), (5, 0, 5): (2.30, 2.66), (5, 5, 5): (2.06, 2.64),
    (10, 5, 5): (1.56, 1.70), (5, 5, 10): (1.87, 2.52), (5, 10, 5): (1.94, 2.51), (0, 15, 25): (1.45, 1.17),
    (0, 20, 20): (1.58, 1.26), (10, 0, 20): (1.34, 1.48), (10, 15, 0): (1.41, 1.63),
    (10, 10, 10): (1.04, 1.68), (10, 15, 20): (0.72, 1.44), (0, 0, 32): (0.14, 0.54),
    (0, 28, 0): (0.15, 0.41), (18, 0, 0): (0.14, 0.41), (18, 28, 32): (0.14, 0.30),
}  # fmt: skip
_PARALLEL: dict[tuple[int, ...], tuple[float, float]] = {
    (0, 0): (5.23, 5.71), (5, 0): (5.12, 5.18), (0, 5): (4.05, 5.12), (5, 5): (3.78, 4.49),
    (0, 10): (3.52, 4.62), (10, 0): (4.97, 4.88), (10, 10): (2.84, 3.32), (15, 20): (1.52, 1.62),
    (18, 0): (4.63, 4.84), (0, 28): (3.21, 3.80), (10, 28): (1.25, 1.72), (18, 28): (0.15, 0.54),
}  # fmt: skip
# The row of Table 5.5: the wear, the published thresholds and interval, and the reference interval.
_THRESHOLDS = {
    1: ((0, 0), (3.22, 3.60), "4.32", 2.23),
    4: ((1.21, 2.03), (3.31, 3.76), "4.07", 1.44),
    10: ((0.17, 5.13), (4.15, 5.31), "1.01", 0.70),
    11: ((4.46, 0.18), (4.78, 3.77), "0.97", 0.25),
    14: ((2.18, 2.64), (3.41, 3.86), "3.96", 0.96),
    20: ((4.51, 5.53), (4.87, 5.97), "0.69", 0.21),
}
_FINE = tuple(np.arange(1, 101) / 20)


def greedy_interval(system: System, wear: Sequence[float], thresholds: Sequence[float] | None = None) -> float:
    """The interval between 0.05 and 30 whose own cost rate is least."""
    starts = [Start(level) for level in wear]
    grid = np.geomspace(0.05, 30, 14)

    def rate(interval: float) -> float:
        return cost_rate(system, interval, starts, thresholds)

    best = int(np.argmin([rate(interval) for interval in grid[1:-1]]))
    return optimize.minimize_scalar(rate, bounds=(grid[best], grid[best + 2]), options={"xatol": 1e-4}).x


def _tables() -> Iterator[Row | Table]:
    lines = []
    for number, name, table, gaps in [
        ("5.2", "IntervalSeries", _SERIES, ("0.39", "1.14")),
        ("5.3", "IntervalParallel", _PARALLEL, ("0.59", "8.0")),
    ]:
        system = load(name)
        published, reference = np.array(list(table.values())).T
        ours, as_scale = (
            np.array([greedy_interval(reading, wear) for wear in table])
            for reading in (system, with_other_beta(system))
        )
        name = f"Table {number}, `{name}`"
        cause = (
            "The trend is the same. Over the table's rows, the correlation with our intervals is "
            f"{np.corrcoef(ours, published)[0, 1]:.2f}."
        )
        yield check(
            f"{name}: interval for a new system", ours[0], f"{reference[0]:.2f}", f"{published[0]:.2f}", "partly", cause
        )
        yield count_close(name, ours, reference, 0.01)
        for reading, found, gap in [("rate", ours, gaps[0]), ("scale", as_scale, gaps[1])]:
            distance = math.sqrt(np.mean((found - published) ** 2))
            yield check(
                f"{name}: root mean square difference from the published intervals, with beta as a {reading}",
                distance,
                gap,
            )
        lines += [(str(wear), f"{a:.2f}", f"{b:.2f}") for wear, a, b in zip(table, published, ours, strict=True)]
    thirds = len(lines) // 3
    yield Table(
        "Tables 5.2 and 5.3: the next interval",
        (
            "Each entry gives the wear after maintenance, and the next interval. A state with three values belongs "
            "to `IntervalSeries`, and a state with two belongs to `IntervalParallel`."
        ),
        ("Wear", "Published", "Ours") * 3,
        tuple(sum(lines[row::thirds], ()) for row in range(thirds)),
    )


def _with_thresholds() -> Iterator[Row]:
    system = load("SpoolSleeveInterval")
    cause = (
        "The cost of Eq. 5.14 can only fall when a threshold rises, so no row of the table can be its minimum. "
        "We keep the published thresholds, and optimise the interval."
    )
    found = {row: greedy_interval(system, *case[:2]) for row, case in _THRESHOLDS.items()}
    for row, (_, _, published, _) in _THRESHOLDS.items():
        name = f"Table 5.5, row {row}: interval"
        yield check(
            name,
            found[row],
            "",
            published,
            "does not reproduce",
            cause if row == 1 else "The cause is the same as above.",
        )
    yield count_close("Intervals of Table 5.5", list(found.values()), [case[3] for case in _THRESHOLDS.values()], 0.01)
    yield check(
        "Table 5.5, row 1: interval with the thresholds at the failure limits", greedy_interval(system, (0, 0)), "2.40"
    )
    ours = greedy_interval(with_other_beta(system), (0, 0), (3.22, 3.60))
    yield check("Table 5.5, row 1: interval with beta as a scale", ours, "1.22")


def _long_run(episodes: int) -> Iterator[Row]:
    series, pair = load("IntervalSeries"), load("SpoolSleeveInterval")
    rate = cost_rate(series, greedy_interval(series, (0, 0, 0)), [Start()] * 3)
    yield check("`IntervalSeries`: cost rate of a new system by Eq. 5.4", rate, "1.588")
    for name, system, thresholds, reference in [
        ("`IntervalSeries`", series, {}, "23.6 ± 0.1"),
        (
            "`SpoolSleeveInterval` with replacement only on failure",
            pair,
            {"spool.replace": 5, "sleeve.replace": 6},
            "22.0 ± 0.1",
        ),
        (
            "`SpoolSleeveInterval` with the thresholds (3.22, 3.6)",
            pair,
            {"spool.replace": 3.22, "sleeve.replace": 3.6},
            "11.97 ± 0.08",
        ),
    ]:
        fine = system.replace(intervals=_FINE)
        ours = simulated(fine, maintgym.train(fine, "greedy-interval", parameters=thresholds), episodes // 5)
        yield check(f"{name}: true rate of the greedy rule, with the intervals 0.05, 0.1, ..., 5", ours, reference)
    fixed = series.replace(intervals=[0.7])
    ours = simulated(fixed, lambda seen: np.zeros((len(seen), 1), int), episodes // 2)
    yield check("`IntervalSeries`: true rate at the fixed interval 0.7", ours, "19.00 ± 0.03")
    renewed = with_costs(series, system_failure=0).replace(
        maintenance="system", corrective="forced", actions=[{"name": "replace", "keep": 0, "cost": 10}]
    )
    ours = simulated_thresholds(renewed, 3.64, 0, 0, 0, episodes=episodes // 2)
    yield check(
        "`IntervalSeries`: true rate if the whole system is replaced every 3.64, at a cost of 10", ours, "4.291 ± 0.003"
    )


def _network(episodes: int) -> Iterator[Row]:
    system = load("SpoolSleeveInterval")
    network = maintgym.train(system, "greedy-network", effort=0.3)
    yield check(
        "Mean squared error of the network, on the training data and on the test data",
        f"{network.info['train_mse']:.2g} and {network.info['test_mse']:.2g}",
        published="0.201 and 0.225",
        verdict="partly",
        cause=(
            "Six hidden units are indeed enough. But the source does not give its data, and our network has to "
            "learn only the interval. The published test error also implies a mean root error of at most 0.274, "
            "while the source prints 0.301."
        ),
    )
    rule = maintgym.train(system, "greedy-interval", parameters=network.info["parameters"])
    for name, policy in [("`greedy-interval` with tuned thresholds", rule), ("`greedy-network`", network)]:
        yield check(f"`SpoolSleeveInterval`: true rate of {name}", simulated(system, policy, episodes))


def results(quick: bool) -> Iterator[Row | Table]:
    """The rows of chapter 5."""
    if not quick:
        yield from _tables()
        yield from _with_thresholds()
    yield from _long_run(500 if quick else 10_000)
    if not quick:
        yield from _network(5000)
