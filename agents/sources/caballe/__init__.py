"""The policies of Caballé (2017)."""

__all__: list[str] = []
