"""Thresholds with (s, S) ordering, the usual policy against which Olde Keizer, Teunter and Veldman (2017) compare."""

from collections.abc import Sequence

from maintgym.engine.api import Memory
from maintgym.errors import UnsupportedError

from ..rules import Parameter, RuleAgent
from ..rules.components import ThresholdRule
from ..rules.control_limits import Named
from ..rules.parameters import NEVER


class MinMaxStockRule(ThresholdRule):
    """Orders up to S when the spares on hand and on order are at most s, whatever the components' condition.

    s is `reorder_point`, and S is that plus `order_size`.
    """

    name = "min-max-stock"

    def declare(self) -> Sequence[Parameter]:
        if not self.system.spares:
            raise UnsupportedError(f"{self.system.name} has no [spares] to order: use 'threshold'")
        return [parameter for parameter in super().declare() if parameter.name not in ("foresee", "wear_demand")]

    def pack_supply(self, memory: Memory, shared: Named, owned: dict[str, Named]) -> int:
        return super().pack_supply(memory, {**shared, "foresee": NEVER}, owned)


class MinMaxStock(RuleAgent):
    """Maintains by thresholds, and orders spares by an (s, S) rule that does not look at the wear.

    The level s is the parameter `reorder_point`, and S is that plus `order_size`. It is the source's policy for
    `JointSpares`. The settings are those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.sources import MinMaxStock
        >>> agent = MinMaxStock(parameters={"reorder_point": 1})  # Training tunes any parameter that is not given.
        >>> agent.rule, agent.parameters
        ('min-max-stock', {'reorder_point': 1})
    """

    rule = "min-max-stock"
