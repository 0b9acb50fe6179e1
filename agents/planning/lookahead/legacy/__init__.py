"""The policy of the stored kind `lookahead`, which earlier releases trained. Its decisions must never change."""

__all__: list[str] = []
