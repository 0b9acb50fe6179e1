"""Testing a researcher's wear process or system for the usual mistakes."""

__all__: list[str] = []
