"""How a fit checks itself against the records: the life table, the back-test, the verdict and the hints."""

__all__: list[str] = []
