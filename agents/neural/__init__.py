"""What the agents with neural networks share."""

__all__: list[str] = []
