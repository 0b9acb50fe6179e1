"""Agents that plan with the model where the exact optimum is out of reach."""

__all__: list[str] = []
