"""Hidden wear, solved on a grid of beliefs for each component: a lower bound, and a policy that comes close to it."""

__all__: list[str] = []
