"""The kernels of the families of one unit."""

__all__: list[str] = []
