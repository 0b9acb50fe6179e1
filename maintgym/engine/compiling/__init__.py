"""Compiling functions so that the machine code always matches the source, and keeping it on disk."""

__all__: list[str] = []
