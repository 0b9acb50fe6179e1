"""Yousefi (2021)."""
