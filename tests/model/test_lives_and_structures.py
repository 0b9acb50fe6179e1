import itertools
import math

import numpy as np
import pytest
from scipy import special, stats
from scipy.sparse.csgraph import connected_components

import maintgym
from maintgym.errors import InputError
from maintgym.model import GammaLife, NormalLife, write_system
from maintgym.model.interactions import stresses
from maintgym.model.speeds import at_speed, load_speed
from maintgym.model.structure import chance_of_working, waiting_spares, works
from tests.systems import small_system
from tests.wear_systems import BRIDGES, LIVES, STATION, WEIBULL, bridge_polynomial, life


def all_flags(count):
    return np.array(list(itertools.product([False, True], repeat=count)))


def network(edges, source, sink):
    named = {f"unit-{number}": list(ends) for number, ends in enumerate(edges, start=1)}
    return small_system(len(edges), structure={"network": named, "source": source, "sink": sink})


def grid(rows, columns):
    across = [(node, node + 1) for node in range(rows * columns) if (node + 1) % columns]
    return network(across + [(node, node + columns) for node in range((rows - 1) * columns)], 0, rows * columns - 1)


@pytest.mark.parametrize("name", LIVES)
def test_lives_have_the_distributions_of_scipy(name):
    component, reference = small_system(1, life(name)).components[0], LIVES[name][1]
    ages = np.array([0.0, 0.01, 1.0, 5.0, 20.0])
    assert component.life.survival(ages) == pytest.approx(reference.sf(ages), rel=1e-9)
    assert component.life.survival(2.0, ages) == pytest.approx(reference.sf(ages + 2) / reference.sf(ages), rel=1e-9)
    assert component.share_of(reference.median()) == pytest.approx(0.5)
    assert component.wear_at(component.share_of(ages)) == pytest.approx(ages)


def test_hazards_hold_where_the_survival_function_underflows():
    assert NormalLife(mean=1, sd=1).cumulative_hazard(41.0) == pytest.approx(-special.log_ndtr(-40), rel=1e-12)
    assert GammaLife(shape=3, scale=1).cumulative_hazard(900.0) == pytest.approx(900 - math.log(901 + 900**2 / 2))


def test_lives_with_the_same_keys_have_different_fingerprints():
    wears = [
        {"process": name, "shape": 2.0, "scale": 3.0} for name in ("weibull", "log-logistic", "gamma-life", "gamma")
    ]
    assert len({small_system(1, {"wear": wear}).fingerprint for wear in wears}) == 4


def test_a_system_with_every_new_key_is_read_back(tmp_path):
    write_system(STATION, tmp_path / "station.toml")
    assert maintgym.load(tmp_path / "station.toml").fingerprint == STATION.fingerprint
    assert all(feature.changes for feature in STATION.features.values())
    assert "stage-load-sharing" in STATION.features


@pytest.mark.parametrize("form", BRIDGES)
def test_the_bridge_has_its_polynomial(form):
    system, p = small_system(5, structure=BRIDGES[form]), np.linspace(0, 1, 7)
    assert chance_of_working(system.gates, np.tile(p[:, None], 5)) == pytest.approx(bridge_polynomial(p))
    a, b, c, d, e = all_flags(5).T
    assert np.array_equal(works(system.gates, all_flags(5)), a & d | b & e | a & c & e | b & c & d)
    assert system.tables.is_redundant


def test_a_network_works_when_a_search_of_the_graph_finds_the_sink():
    edges = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 4), (3, 4), (3, 5), (4, 5), (0, 3), (3, 4)]
    for source, sink in ((0, 5), (2, 1)):
        found = []
        for flags in all_flags(len(edges)):
            graph = np.zeros((6, 6))
            for ends in itertools.compress(edges, flags):
                graph[ends] = 1
            labels = connected_components(graph, directed=False)[1]
            found.append(labels[source] == labels[sink])
        assert works(network(edges, source, sink).gates, all_flags(len(edges))).tolist() == found


def test_long_and_narrow_structures_fit_and_wide_ones_are_refused():
    assert len(grid(1000, 2).tables.nodes) < 20_000
    neighbours = [[f"unit-{number}", f"unit-{number + 1}"] for number in range(1, 500)]
    gates = small_system(500, structure={"cuts": neighbours}).gates
    survivals = [1.0, 1.0]  # The recursion of the consecutive-2-out-of-n system.
    for _ in range(499):
        survivals.append(0.95 * survivals[-1] + 0.05 * 0.95 * survivals[-2])
    assert chance_of_working(gates, np.full(500, 0.95)) == pytest.approx(survivals[-1])
    with pytest.raises(InputError, match="limit of 100,000 states"):
        grid(20, 20)


def test_paths_of_three_in_six_are_that_gate():
    paths = [[f"unit-{number}" for number in three] for three in itertools.combinations(range(1, 7), 3)]
    gates = small_system(6, structure={"paths": paths}).gates
    assert chance_of_working(gates, np.full(6, 0.4)) == pytest.approx(stats.binom.sf(2, 6, 0.4))


def test_a_whole_train_waits_and_does_not_share_the_load():
    trains = {"standby": [{"series": ["unit-1", "unit-2"]}, {"series": ["unit-3", "unit-4"]}]}
    system = small_system(4, structure=trains, load_sharing=1.0)
    working = np.array([[1, 1, 1, 1], [1, 0, 1, 1], [1, 1, 0, 1], [0, 0, 0, 1]], dtype=bool)
    assert waiting_spares(system.gates, working).astype(int).tolist() == [[0, 0, 1, 1], [0] * 4, [0] * 4, [0] * 4]
    assert load_speed(system, working).tolist() == [1, 1, 1, 2]


def test_stress_gives_the_probabilities_of_nguyens_interacting_parts():
    system = small_system(3, interaction=[{"components": ["unit"], "weight": 0.1}])
    tau = stresses(system.tables.influences, np.array([1, 2, 3]) / 3)
    assert tau == pytest.approx([0.5 / 3, 0.4 / 3, 0.1])
    base = np.array([[0.8, 0.1, 0.05, 0.05], [0, 0.8, 0.1, 0.1], [0, 0, 0.8, 0.2], [0, 0, 0, 1]])
    assert at_speed(base, stress=0.1)[0] == pytest.approx([0.72, 0.14, 0.07, 0.07])
    assert at_speed(base, speed=2.0)[1:].ravel() == pytest.approx([0, 0.64, 0.18, 0.18, 0, 0, 0.64, 0.36, 0, 0, 0, 1])


def wire(**edges):
    return {"network": {name.replace("_", "-"): ends for name, ends in edges.items()}, "source": "s", "sink": "t"}


CHAIN = [[0.5, 0.5], [0, 1]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"part": {"limit": None}}, "'limit'.*required.*gamma-life"),
        ({"part": {"wear": {"process": "weibull", "shape": 0, "scale": 1}}}, "wear.*shape"),
        ({"part": {"minimal_repair_cost": 1}}, "'minimal_repair_cost' needs a life"),
        ({"part": WEIBULL | {"shock_damage": {"distribution": "exponential", "mean": 1}}}, "'shock_damage'"),
        ({"part": WEIBULL | {"running_cost": [0, 1]}}, "'running_cost' is a list.*needs a 'limit'"),
        ({"part": WEIBULL, "action": [{"name": "tune", "age_keep": 0.5}]}, "'keep' in place of 'age_keep'"),
        ({"part": WEIBULL, "dependence": {"copula": "frank", "parameter": 2}}, r"\[dependence\]"),
        ({"action": [{"name": "patch", "keep": 1, "revives": True}]}, "'revives', so it needs a 'keep' below 1"),
        ({"action": [{"name": "new", "keep": 0, "revives": True}]}, "'revives' is only for a repair"),
        ({"part": {"wear": {"process": "markov"}}}, "either 'matrix', or 'matrices'"),
        ({"part": {"wear": {"process": "markov", "matrices": [CHAIN, np.eye(3).tolist()]}}}, "matrix 2 of 'matrices'"),
        ({"interaction": [{"causes": ["unit"], "weight": 1}]}, "both 'causes' and 'affected'"),
        ({"interaction": [{"components": ["prat"], "weight": 1}]}, r"interaction\[1\].components.*'prat'"),
        ({"interaction": [{"components": ["unit-1"], "weight": 1}]}, "at least two"),
        ({"structure": {"paths": [["unit-1"], ["unit"]]}}, "never matters whether 'unit-2' works"),
        ({"structure": {"cuts": ["unit"]}}, "'cuts' should be a list of lists"),
        ({"structure": {"paths": [[{"k": 1}]]}}, "take the names of components"),
        ({"structure": {"series": [{"paths": [["unit"]]}, "unit-1"]}}, "once, but 'unit-1'"),
        ({"structure": {"standby": ["unit"], "k": 3}}, "k = 3"),
        ({"structure": wire(unit_1=["s", "t"], unit_2=["t", "x"])}, "never matters whether 'unit-2' works"),
        ({"structure": wire(unit_1=["s", "x"], unit_2=["y", "t"])}, "no edges of the network lead"),
        ({"structure": wire(unit=["s", "x"])}, "the sink 't' is not a node"),
        ({"structure": wire(unit=["s", "S"])}, "network.unit should list two different nodes"),
        ({"structure": wire(unit=["s", 1.5])}, "a name or a whole number"),
    ],
)
def test_a_bad_value_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        small_system(2, **keys)
