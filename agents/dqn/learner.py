"""Double Q-learning on rounds of experience."""

import math

import numpy as np
import torch

from ..neural.inputs import Floats
from ..neural.weights import Trainer
from .experience import Experience
from .network import Network


class Learner:
    """Fits a Q-network to lambda returns."""

    def __init__(self, network: Network, trace: float, random: np.random.Generator) -> None:
        self._network = network
        self._trace = trace
        self._random = random
        self.trainer = Trainer(network.shapes, random)

    def outputs(self, inputs: Floats) -> Floats:
        """What the online network gives."""
        return self._network(self.trainer.online.named, torch.from_numpy(inputs)).numpy()

    def learn(self, experience: Experience, batch_size: int, learning_rate: float, averaging: float) -> None:
        """Replay the round once in random order, and move the average this share of the way."""
        trainer = self.trainer
        rows = self._random.permutation(np.flatnonzero(experience.rounds.real))
        if len(rows) < 2:
            return
        targets = self._targets(experience).ravel()[rows]
        trainer.adapt_unit(float(targets.std()))
        replayed = [
            array.reshape(-1, array.shape[-1]).take(rows, axis=0) for array in (experience.inputs, experience.taken)
        ]
        batches = math.ceil(len(rows) / batch_size)
        parts = (torch.from_numpy(array).tensor_split(batches) for array in (*replayed, targets / trainer.unit))
        for inputs, terms, wanted in zip(*parts, strict=True):
            with torch.enable_grad():
                values = (self._network(trainer.leaves, inputs) * terms).sum(dim=1)
            trainer.fit(values, wanted, learning_rate)
        trainer.end_round(averaging)

    def _targets(self, experience: Experience) -> Floats:
        """Lambda returns, in which the online network has chosen each next action and the target one prices it."""
        weights, unit = self.trainer.target.named, self.trainer.unit
        outputs = np.stack([self._network(weights, torch.from_numpy(row)).numpy() for row in experience.inputs])
        taken, best = (
            unit * np.einsum("tek,tek->te", outputs, terms) for terms in (experience.taken, experience.greedy)
        )
        return taken[:-1] + experience.rounds.lambda_errors(taken[:-1], best, self._trace)
