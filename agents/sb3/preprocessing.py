"""What the wrappers of a model's env do to an observation, for a batch of flat observations at once."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from maintgym.model.base import Description, NonNegative

from ..neural.inputs import Floats


class Normalise(Description):
    """`VecNormalize`, or Gymnasium's `NormalizeObservation`, with its statistics frozen.

    Attributes:
        precision: That of the wrapper's own arithmetic, so that the result is the same to the last bit.
    """

    step: Literal["normalise"] = "normalise"
    mean: tuple[Annotated[float, Field(allow_inf_nan=False)], ...]
    variance: tuple[NonNegative, ...]
    epsilon: NonNegative
    clip: NonNegative | None
    precision: Literal["float32", "float64"]

    def output_size(self, size: int) -> int:
        """The length of the result for an observation of this length."""
        if not len(self.mean) == len(self.variance) == size:
            raise ValueError(f"the statistics are for {len(self.mean)} observation entries, not for {size}")
        if min(self.variance) + self.epsilon == 0:
            raise ValueError("the statistics would divide an observation entry by 0")
        return size

    def apply(self, observations: Floats, memory: None, first: NDArray[np.bool_]) -> tuple[Floats, None]:
        """The normalised observations. There is no memory."""
        mean = np.array(self.mean, self.precision)
        variance = np.array(self.variance, self.precision)
        scaled = (observations - mean) / np.sqrt(variance + self.epsilon)
        if self.clip is not None:
            scaled = np.clip(scaled, -self.clip, self.clip)
        return scaled.astype(np.float32), None


class Stack(Description):
    """`VecFrameStack`, or Gymnasium's `FrameStackObservation`: the last observations, the oldest first.

    Attributes:
        padding: What stands for the steps before the episode: zeros, or copies of its first observation.
    """

    step: Literal["stack"] = "stack"
    count: Annotated[int, Field(ge=1)]
    padding: Literal["zero", "reset"]

    def output_size(self, size: int) -> int:
        """The length of the result for an observation of this length."""
        return size * self.count

    def apply(self, observations: Floats, memory: Floats | None, first: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """The stacked observations, which are also the memory. It starts anew in the rows that are `first`."""
        size = observations.shape[1]
        if memory is None or first.any():
            padded = np.tile(observations if self.padding == "reset" else np.zeros_like(observations), self.count)
            memory = padded if memory is None else np.where(first[:, None], padded, memory)
        stacked = np.concatenate([memory[:, size:], observations], axis=1)
        return stacked, stacked


Step = Annotated[Normalise | Stack, Field(discriminator="step")]
