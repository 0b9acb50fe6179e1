import csv
from dataclasses import replace

import pytest

import maintgym
from maintgym.catalog import references
from maintgym.catalog.references import PolicyCost, Reference, shipped_for, tightest
from maintgym.study.description import study_from
from maintgym.study.plan import Plan
from tests.studies import set_up

IDLE = "run-to-failure"


@pytest.fixture
def ship(tmp_path, monkeypatch):
    """Changes the shipped record of StagedSeries."""
    set_up(tmp_path, monkeypatch, page=True)
    record = shipped_for(maintgym.load("StagedSeries"))

    def change(**changes):
        monkeypatch.setattr(references, "_all_shipped", lambda: {record.fingerprint: replace(record, **changes)})

    return change


def bench(system="StagedSeries", agents=IDLE, **options):
    system = maintgym.load(system).replace(source_policy="")
    return maintgym.bench([system], agents, episodes=200, progress=False, **options)


def tables(results):
    return [(results.folder / f"{name}").read_text("utf-8") for name in ("results.md", "results.tex", "report.html")]


@pytest.mark.parametrize(
    ("info", "kind"),
    [
        ({"optimum": 5.0, "optimum_error": 1e-7, "exact": True}, "exact optimum"),
        ({"optimum": 5.0, "optimum_error": 0.0, "exact": False}, "estimated optimum"),
        ({"optimum": 5.0, "optimum_error": 0.0, "grids": []}, "exact optimum"),
        ({"optimum": 5.0, "optimum_error": 0.0, "grids": [[9, 5.0], [17, 5.0]]}, "estimated optimum"),
        ({"optimum": 5.0}, "estimated optimum"),
        ({"bound": 4.0, "bound_proven": True}, "proven bound"),
        ({"bound": 4.0, "bound_proven": False}, "estimated bound"),
        ({"bound": 4.0}, "estimated bound"),
    ],
)
def test_nothing_is_called_exact_or_proven_without_cause(info, kind):
    assert Reference.from_info(info).kind == kind


def test_the_highest_bound_keeps_its_own_kind_and_a_lucky_cost_is_not_the_best_known():
    sure, lucky = PolicyCost("sure", 10.0, 0.1), PolicyCost("lucky", 9.5, 1.0)
    low, high = Reference("proven bound", 7.0, best_known=sure), Reference("estimated bound", 8.0, best_known=lucky)
    found = tightest([low, None, high])
    assert (found.kind, found.value, found.best_known, found.bound_share) == ("estimated bound", 8.0, sure, 0.8)
    assert Reference.from_info({"optimum": "soon", "bound": float("nan")}) is None


def test_a_bound_is_never_rounded_up():
    assert [Reference("proven bound", value).figure() for value in (4603.3899, 12345678.0, -0.12345649)] == [
        "4603.38",
        "12345600",
        "-0.123457",
    ]


def test_a_quick_solution_is_repeated_as_it_was_shipped(ship):
    ship(settings={"effort": 2}, episodes=30)
    (case,) = Plan(study_from({"systems": "StagedSeries", "agents": IDLE})).cases
    (job,) = next(entry.jobs for entry in case.entries if entry.agent == "optimal")
    assert (job.agent.settings["effort"], job.episodes) == (2, 30)


def test_a_value_follows_the_dynamics_and_not_the_name():
    system = maintgym.load("StagedSeries")
    assert shipped_for(system.replace(name="Mine")).system == "StagedSeries"
    assert shipped_for(system.replace(horizon=2 * system.horizon)) is None


def test_a_long_solution_is_not_repeated_unasked_and_the_results_keep_their_value(ship):
    ship(cpu_seconds=300.0, settings={"effort": 6}, kind="estimated optimum", value=570.0, error=2.0)
    results = bench()
    (row,) = results.rows
    assert [entry.agent for entry in results.cases[0].entries] == [IDLE]
    assert (row["optimum"], row["optimum_error"], row["bound"], row["regret"]) == (570.0, 2.0, None, None)
    assert row["gap"] == row["cost"] / 570.0 - 1 and row["reference_kind"] == "estimated optimum"
    assert all("Estimated optimum 570.0" in text and "effort = 6" in text for text in tables(results))

    asked = bench(agents=[IDLE, "optimal"], out="asked").rows[1]
    assert asked["reference_kind"] == "exact optimum" and asked["regret"] > 0
    assert asked["optimum"] == pytest.approx(574.299, abs=1e-3)
    assert bench(references=False, out="bare").rows[0]["reference_kind"] is None
    ship(value=1.0)
    assert maintgym.load_results(results.folder).rows == results.rows


def test_a_shipped_bound_gives_a_bracket_whose_upper_end_the_study_may_lower(ship):
    bound = {"kind": "proven bound", "value": 500.0, "error": None, "agent": "relaxation", "gives_regret": False}
    ship(**bound, simulated=PolicyCost("relaxation", 625.0, 2.0), leaderboard=None)
    results = bench()
    (row,) = csv.DictReader((results.folder / "results.csv").read_text().splitlines())
    keys = ("optimum", "gap", "bound", "reference_kind", "best_known", "best_known_stderr")
    assert [row[key] for key in keys] == ["", "", "500.0", "proven bound", "625.0", "2.0"]
    for text in tables(results):
        assert "Proven lower bound 500.0" in text and "standard error 2.0); the bound is 80.0" in text

    ship(**bound, simulated=PolicyCost("relaxation", 1e5, 2.0), leaderboard=None)
    (row,) = bench().rows
    assert (row["best_known"], row["best_known_agent"]) == (row["cost"], IDLE)

    ship(**bound | {"value": 1e4}, simulated=None, leaderboard=None)
    (row,) = bench().rows
    assert "below the lower bound" in row["warnings"][0] and row["best_known"] is None


def test_regret_against_a_bound_has_keys_of_its_own(ship):
    hidden = maintgym.load("HiddenTwoOfFour")
    system = hidden.replace(name="Pair", components=hidden.components[:2], structure={"k": 1}, horizon=5.0)
    results = bench(system, [IDLE, {"name": "relaxation", "settings": {"effort": 0.002}}])
    best, idle = results.rows
    assert (best["agent"], best["reference_kind"]) == ("relaxation", "proven bound")
    for row in results.rows:
        assert [row["optimum"], row["regret"], row["regret_gap"], row["runs"][0]["regret"]] == [None] * 4
        assert row["bound_regret"] == pytest.approx(row["cost"] - row["bound"], abs=4 * row["stderr"])
        assert row["bound_regret_gap"] == pytest.approx(row["bound_regret"] / row["bound"])
    assert best["bound_regret_stderr"] < best["stderr"] / 3
    assert idle["best_known"] == pytest.approx(best["bound"] + best["bound_regret"])
    assert all("Regret to bound" in text for text in tables(results))
    assert maintgym.load_results(results.folder).rows == results.rows
