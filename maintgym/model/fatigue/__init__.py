"""The fatigue family: the benchmark IMP-MARL of Leroy, Morato, Pisane, Kolios and Ernst (2023)."""

__all__: list[str] = []
