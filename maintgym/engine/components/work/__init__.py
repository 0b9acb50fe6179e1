"""The stages that stand around `maintain` and `settle` in systems with richer costs, actions and logistics."""

__all__: list[str] = []
