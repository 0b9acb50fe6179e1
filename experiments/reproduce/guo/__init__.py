"""Guo, Wang, Guo and Peng (2013)."""
