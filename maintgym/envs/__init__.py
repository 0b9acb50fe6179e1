"""Gymnasium environments over the engine, and adapters to other libraries."""

__all__: list[str] = []
