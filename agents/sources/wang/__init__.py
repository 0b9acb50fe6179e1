"""The policies of Wang (2012)."""

__all__: list[str] = []
