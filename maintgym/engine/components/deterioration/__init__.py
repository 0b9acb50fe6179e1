"""The stages that stand around `wear` in systems with lives, speeds, interactions, ageing stages or standby."""

__all__: list[str] = []
