"""The built-in wear processes, one file each, and finding a process by its name."""

__all__: list[str] = []
