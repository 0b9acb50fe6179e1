"""How a system evolves: compiled stages and keyed random streams. Internal; see docs/architecture.md."""

__all__: list[str] = []
