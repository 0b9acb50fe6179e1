"""Reliability, copulas and fitting to data."""
