import multiprocessing
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import maintgym
from maintgym.benchmark import training_seed
from maintgym.benchmark.seeding import seeded
from maintgym.envs.training import env_seed, scoring_seed, training_scenarios

LATE_TORCH = """
import sys
import maintgym
from maintgym.benchmark.seeding import seeded

class Late:
    def train(self, system, seed):
        import random, numpy, torch
        return random.random(), numpy.random.rand(), torch.rand(1).item()

with seeded(5):
    assert "torch" not in sys.modules
    first = maintgym.train("Tijms", Late(), seed=1)
    import torch
    outer = torch.rand(1).item()
assert first == maintgym.train("Tijms", Late(), seed=1)
assert first[2] != maintgym.train("Tijms", Late(), seed=2)[2]
assert torch.initial_seed() not in (0, 1, 2, 5)
assert outer == torch.rand(1, generator=torch.Generator().manual_seed(5)).item()
assert type(torch.__loader__).__name__ == "SourceFileLoader"
"""


def draws():
    return random.random(), np.random.rand()  # noqa: NPY002


def test_torch_is_seeded_even_if_the_agent_is_the_first_to_import_it():
    subprocess.run([sys.executable, "-c", LATE_TORCH], check=True, timeout=300)


def test_an_agent_gets_one_result_from_one_seed_and_leaves_the_callers_generators(tmp_path):
    (tmp_path / "reseeds_on_import.py").write_text("import random, numpy\nrandom.seed()\nnumpy.random.rand(9)")
    (tmp_path / "careless.py").write_text("""
import random, numpy
class Careless:
    def __init__(self):
        self.start = numpy.random.rand()
    def train(self, system, seed):
        import reseeds_on_import
        return self.start, random.random(), numpy.random.rand()
""")
    with seeded(7):
        expected = draws()
    with seeded(7):
        results = [maintgym.train("Tijms", f"{tmp_path}/careless.py:Careless", seed=seed) for seed in (1, 1, 2)]
        assert draws() == expected
    assert results[0] == results[1]
    assert not set(results[0]) & set(results[2])


def test_training_seeds_keep_their_values_and_come_in_32_bits():
    assert training_seed(0) == 1210133054809862420
    assert all(2**30 <= training_seed(seed, bits=32) < 2**31 - 2**20 for seed in range(100))
    with pytest.raises(maintgym.InputError, match="32 or 64"):
        training_seed(0, bits=16)


def test_training_moves_small_seeds_in_child_processes_but_not_the_scores_of_other_threads():
    with training_scenarios(), ThreadPoolExecutor(1) as threads:
        moved = env_seed(3)
        assert moved > 2**60
        assert env_seed([3, None, training_seed(0)]) == [moved, None, training_seed(0)]
        assert scoring_seed(3) == moved
        assert threads.submit(scoring_seed, 3).result() == 3
        with multiprocessing.get_context("spawn").Pool(1) as processes:
            assert processes.apply(env_seed, (3,)) == moved
    assert env_seed(3) == scoring_seed(3) == 3
