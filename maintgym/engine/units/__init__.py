"""The kernels of the families of one unit."""
