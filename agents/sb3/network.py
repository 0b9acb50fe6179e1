"""The acting part of a user's Stable-Baselines3 model, as plain arrays and a few names from fixed lists."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from stable_baselines3.common.torch_layers import FlattenExtractor, MlpExtractor

from maintgym.model.base import Description

from ..neural.inputs import Floats
from ..neural.isolation import plain_torch
from ..neural.policy import Shapes, checked_weights

Masks = Callable[[], NDArray[np.bool_]]
Draw = Callable[[int], NDArray[np.float64]]
"""Gives so many uniform numbers for each row."""

ACTIVATIONS = {
    name: getattr(torch.nn, name)
    for name in [
        "CELU",
        "ELU",
        "GELU",
        "Hardswish",
        "Hardtanh",
        "Identity",
        "LeakyReLU",
        "Mish",
        "ReLU",
        "ReLU6",
        "SELU",
        "SiLU",
        "Sigmoid",
        "Softplus",
        "Softsign",
        "Tanh",
    ]
}

# By name, so that sb3-contrib need not be installed.
_HEADS = {
    "stable_baselines3.common.policies.ActorCriticPolicy": "logits",
    "stable_baselines3.dqn.policies.DQNPolicy": "values",
    "sb3_contrib.common.maskable.policies.MaskableActorCriticPolicy": "masked-logits",
    "sb3_contrib.common.recurrent.policies.RecurrentActorCriticPolicy": "logits",
    "sb3_contrib.qrdqn.policies.QRDQNPolicy": "values",
}
_MASKED_LOGIT = -1e8


class NotPlainError(ValueError):
    """A model has a part that is code, and not only numbers. The message names it."""


class Architecture(Description):
    """A network, less its weights.

    Attributes:
        layers: After the LSTM, each is `"Linear"` or an activation.
        head: What the outputs are. Several values for an action are quantiles, whose mean counts.
        options: The number of options of each action entry. A joint action is one entry.
    """

    lstm_layers: Annotated[int, Field(ge=0, le=100)]
    layers: Annotated[tuple[str, ...], Field(max_length=1000)]
    head: Literal["logits", "masked-logits", "values"]
    options: Annotated[tuple[Annotated[int, Field(ge=1)], ...], Field(min_length=1)]


class PlainNetwork:
    """Chooses actions with the same arithmetic as the library's own policies.

    Raises:
        ValueError: If the weights do not fit the architecture and `size` inputs.
    """

    def __init__(self, architecture: Architecture, weights: Mapping[str, NDArray[Any]], size: int) -> None:
        self.architecture = architecture
        self.weights = checked_weights(weights, _shapes(architecture, weights, size))
        self._tensors = {name: torch.tensor(array) for name, array in self.weights.items()}
        self._activations = {name: ACTIVATIONS[name]() for name in architecture.layers if name != "Linear"}
        self._lstm = None
        if architecture.lstm_layers:
            with torch.random.fork_rng(devices=[]):  # A new module draws its first weights.
                width = self.weights["lstm.weight_hh_l0"].shape[1]
                self._lstm = torch.nn.LSTM(size, width, architecture.lstm_layers, dtype=torch.float32).eval()
            lstm = {name.removeprefix("lstm."): one for name, one in self._tensors.items() if name.startswith("lstm.")}
            self._lstm.load_state_dict(lstm)

    def choose(
        self, inputs: Floats, memory: Floats | None, first: NDArray[np.bool_], masks: Masks, draw: Draw | None
    ) -> tuple[NDArray[np.int64], Floats | None]:
        """A row of action entries for each input, and the LSTM's new state. With `draw`, actions are sampled."""
        head = self.architecture.head
        options = self.architecture.options
        with plain_torch(gradients=False):
            signal = torch.tensor(inputs)
            if self._lstm is not None:
                signal, memory = _step_lstm(self._lstm, signal, memory, first)
            for index, name in enumerate(self.architecture.layers):
                if name == "Linear":
                    weight, bias = self._tensors[f"{index}.weight"], self._tensors[f"{index}.bias"]
                    signal = torch.nn.functional.linear(signal, weight, bias)
                else:
                    signal = self._activations[name](signal)
            if head == "values":
                return signal.view(len(inputs), -1, options[0]).mean(dim=1).argmax(dim=1, keepdim=True).numpy(), memory
            logits = [_normalised(entry) for entry in signal.split(options, dim=1)]
            if head == "masked-logits":
                allowed = torch.tensor(masks()).split(options, dim=1)
                logits = [
                    _normalised(one.where(mask, _MASKED_LOGIT)) for one, mask in zip(logits, allowed, strict=True)
                ]
            probabilities = [entry.softmax(dim=1).numpy() for entry in logits]
        if draw is None:
            return np.stack([entry.argmax(axis=1) for entry in probabilities], axis=1), memory
        chosen = [_sample(*pair) for pair in zip(probabilities, draw(len(options)).T, strict=True)]
        return np.stack(chosen, axis=1), memory


def _normalised(logits: torch.Tensor) -> torch.Tensor:
    return logits - logits.logsumexp(dim=1, keepdim=True)


def _sample(probabilities: Floats, uniforms: NDArray[np.float64]) -> NDArray[np.int64]:
    """For each row, the first option whose cumulative probability is above the uniform number."""
    cumulative = probabilities.cumsum(axis=1, dtype=float)
    return (cumulative <= uniforms[:, None] * cumulative[:, -1:]).sum(axis=1)


def _step_lstm(
    lstm: torch.nn.LSTM, inputs: torch.Tensor, memory: Floats | None, first: NDArray[np.bool_]
) -> tuple[torch.Tensor, Floats]:
    """One step. The memory's axes are the row, the hidden or the cell state, the layer and the unit."""
    if memory is None:
        memory = np.zeros((len(inputs), 2, lstm.num_layers, lstm.hidden_size), np.float32)
    elif first.any():
        memory = np.where(first[:, None, None, None], np.float32(0), memory)
    hidden, cell = torch.from_numpy(memory).permute(1, 2, 0, 3).contiguous()
    outputs, state = lstm(inputs[None], (hidden, cell))
    return outputs[0], torch.stack(state).permute(2, 0, 1, 3).numpy()


def _shapes(architecture: Architecture, weights: Mapping[str, NDArray[Any]], size: int) -> Shapes:
    """The shape that each weight must have, if every layer takes what the one before it gives."""
    shapes: Shapes = {}
    for layer in range(architecture.lstm_layers):
        width = weights["lstm.weight_hh_l0"].shape[-1]
        shapes |= {f"lstm.weight_ih_l{layer}": (4 * width, size), f"lstm.weight_hh_l{layer}": (4 * width, width)}
        shapes |= {f"lstm.bias_ih_l{layer}": (4 * width,), f"lstm.bias_hh_l{layer}": (4 * width,)}
        size = width
    for index, name in enumerate(architecture.layers):
        if name == "Linear":
            width = len(weights[f"{index}.weight"])
            shapes |= {f"{index}.weight": (width, size), f"{index}.bias": (width,)}
            size = width
        elif name not in ACTIVATIONS:
            raise ValueError(f"{name!r:.40} is not a layer that a policy file may name")
    options = architecture.options
    fits = size == sum(options)
    if architecture.head == "values":
        fits = len(options) == 1 and size > 0 and size % options[0] == 0
    if not fits or "Linear" not in architecture.layers:
        raise ValueError(f"the network's {size} outputs do not fit its actions")
    return shapes


def plain_network(policy: Any, options: tuple[int, ...], size: int) -> PlainNetwork:
    """A copy of what a library's policy needs for acting, or a `NotPlainError` that says why there can be none."""
    head: Any = _HEADS.get(f"{type(policy).__module__}.{type(policy).__name__}")
    if head is None:
        raise NotPlainError(
            f"its policy is a {type(policy).__name__}, and not the library's MlpPolicy or MlpLstmPolicy"
        )
    if head == "values":
        network = policy.q_net if hasattr(policy, "q_net") else policy.quantile_net
        extractor = network.features_extractor
        modules = network.q_net if hasattr(network, "q_net") else network.quantile_net
        _require(modules, torch.nn.Sequential)
    else:
        _require(policy.mlp_extractor, MlpExtractor)
        extractor = policy.pi_features_extractor
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    _require(extractor, FlattenExtractor)
    tensors: dict[str, torch.Tensor] = {}
    for index, module in enumerate(modules):
        activation = ACTIVATIONS.get(type(module).__name__)
        if activation is None or type(module) is not activation or repr(module) != repr(activation()):
            _require(module, torch.nn.Linear)
        tensors |= {f"{index}.{name}": tensor for name, tensor in module.state_dict().items()}
    lstm = getattr(policy, "lstm_actor", None)
    if lstm is not None:
        _require(lstm, torch.nn.LSTM)
        if lstm.bidirectional or lstm.proj_size or lstm.batch_first:
            raise NotPlainError(f"its LSTM has options that change its form, {lstm!r}")
        tensors |= {f"lstm.{name}": tensor for name, tensor in lstm.state_dict().items()}
    layers = tuple(type(module).__name__ for module in modules)
    try:
        architecture = Architecture(
            lstm_layers=lstm.num_layers if lstm else 0, layers=layers, head=head, options=options
        )
        return PlainNetwork(architecture, {name: one.cpu().numpy().copy() for name, one in tensors.items()}, size)
    except (KeyError, TypeError, ValueError) as error:
        raise NotPlainError(f"its weights are not those of plain float32 layers ({error})") from None


def _require(module: torch.nn.Module, kind: type) -> None:
    if type(module) is not kind:
        described = type(module).__name__ + (f"({module.extra_repr()})" if module.extra_repr() else "")
        raise NotPlainError(f"it has the module {described}, which is not on the list of plain layers")
