"""The stages of the component family. `program` picks those that a system needs."""

__all__: list[str] = []
