"""Copulas of two variables, constant or varying in time, fitted by maximum likelihood."""

from maintgym.analysis.copulas.copula import CONSTANT, Copula
from maintgym.analysis.copulas.fitting import CopulaFit, fit_copula, rank_copulas
from maintgym.analysis.copulas.varying import TIME_VARYING

__all__ = ["CONSTANT", "TIME_VARYING", "Copula", "CopulaFit", "fit_copula", "rank_copulas"]
