"""Lower bounds for the families that have no exact solver. docs/bounds.md says why each is a bound."""

__all__: list[str] = []
