"""maintgym's own agents. Make them by name, with `maintgym.train` or `maintgym.benchmark.make_agent`."""

__all__: list[str] = []
