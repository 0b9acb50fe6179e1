import hashlib

import numpy as np
import pytest

import maintgym
from maintgym import InputError
from maintgym.catalog import REPORTING_SEEDS, generate
from maintgym.model import write_system

# Never change these: a seed gives the same system in every release.
FINGERPRINTS = {
    0: "52546cc31b4e7e94",
    1: "94dca94f1e5eb3f6",
    2: "7dc52c5843ae385f",
    3: "a1f1ecb6e7aefedd",
    1000: "0d310d34798f9f08",
    1019: "8c22de4eeb17b42d",
}
DIGEST_OF_MANY = "30c1a4455514b051"


def test_a_seed_keeps_its_system():
    assert {seed: generate(seed).fingerprint for seed in FINGERPRINTS} == FINGERPRINTS
    many = [generate(seed, components=count) for seed in range(1000, 1100) for count in (None, 1, 12)]
    assert hashlib.sha256("".join(system.fingerprint for system in many).encode()).hexdigest()[:16] == DIGEST_OF_MANY


def test_the_reserved_systems_are_varied():
    systems = [generate(seed) for seed in REPORTING_SEEDS]
    assert len(systems) == 20
    assert len({(system.criterion, "stage-wear" in system.features) for system in systems}) == 6
    assert {len(system.units) for system in systems} == {2, 3}
    features = {feature for system in systems for feature in system.features}
    assert features >= {"lives", "shocks", "intervals", "uncertain-actions", "random-repairs"}
    prices = [system.actions[1].cost for system in systems]
    assert max(prices) > 1e5 * min(prices)
    assert max(system.costs.system_failure / price for system, price in zip(systems, prices, strict=True)) > 100


def test_its_name_stands_for_it(tmp_path):
    assert maintgym.load("generated7") == generate(np.int64(7))
    fleet = maintgym.load("Generated7x20")
    assert fleet == generate(7, components=20) and len(fleet.units) == 20
    write_system(fleet, tmp_path / "fleet.toml")
    assert maintgym.load(tmp_path / "fleet.toml").fingerprint == fleet.fingerprint


@pytest.mark.parametrize("seed", [-1, 1.5, True, "7", None, 2**63])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(InputError, match="the seed of a generated system"):
        generate(seed)


@pytest.mark.parametrize("name", ["Generated7x0", "Generated7x1001"])
def test_a_bad_size_is_refused(name):
    with pytest.raises(InputError, match="from 1 to 1,000"):
        maintgym.load(name)
