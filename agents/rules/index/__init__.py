"""The rule `index` for the fatigue family, and the quick model on which it is tuned."""

__all__: list[str] = []
