"""Wear processes in the simulator: their methods as compiled calls, and the general way to fill in a step."""

__all__: list[str] = []
