"""The choice of the next interval in Yousefi (2021)."""

__all__: list[str] = []
