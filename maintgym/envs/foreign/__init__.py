"""Systems that are made from any Gymnasium env.

A researcher's policies and agents get the env's own spaces (`native`, `scoring`). Our own agents get a flat view
of it, which the engine runs like any other system (`program`).
"""

__all__: list[str] = []
