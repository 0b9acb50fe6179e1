"""Fitting wear processes to inspection records."""

from maintgym.analysis.fitting.estimation import Fit
from maintgym.analysis.fitting.ranking import fit
from maintgym.analysis.fitting.result import FitResult

__all__ = ["Fit", "FitResult", "fit"]
