"""What a system is: frozen, validated descriptions, and the files that hold them."""

from maintgym.model.actions import Action
from maintgym.model.base_system import BaseSystem
from maintgym.model.component import Component
from maintgym.model.curves import KneeCurve, PowerCurve
from maintgym.model.custom import CustomSystem
from maintgym.model.defects import DefectSystem
from maintgym.model.dependence import Dependence, Effect
from maintgym.model.distributions import Beta, Discrete, Exponential, Gamma, Lognormal, Normal, Uniform, Weibull
from maintgym.model.environment import Environment, EnvironmentState
from maintgym.model.fatigue.system import FatigueSystem
from maintgym.model.files import read_system, write_system
from maintgym.model.finite import FiniteSystem
from maintgym.model.inspection import Inspection, InspectionKind
from maintgym.model.interactions import Interaction
from maintgym.model.minimal_repair import MinimalRepairSystem
from maintgym.model.paths import PathSystem
from maintgym.model.places import Group, Site, Travel
from maintgym.model.processes.gamma import GammaWear
from maintgym.model.processes.inverse_gaussian import InverseGaussianWear
from maintgym.model.processes.lives import (
    ExponentialLife,
    GammaLife,
    LogLogisticLife,
    LognormalLife,
    NormalLife,
    WeibullLife,
)
from maintgym.model.processes.markov import MarkovWear
from maintgym.model.processes.staged import StagedWear
from maintgym.model.processes.transformed import (
    TransformedGammaWear,
    TransformedInverseGaussianWear,
    TransformedWienerWear,
)
from maintgym.model.processes.wiener import WienerWear
from maintgym.model.production import ProductionSystem
from maintgym.model.random_threshold import RandomThresholdSystem
from maintgym.model.resources import Costs, Limits, Spares
from maintgym.model.shocks import Shocks
from maintgym.model.system import System
from maintgym.model.variables import Integer, Real
from maintgym.model.wear import WearProcess

__all__ = [
    "Action",
    "BaseSystem",
    "Beta",
    "Component",
    "Costs",
    "CustomSystem",
    "DefectSystem",
    "Dependence",
    "Discrete",
    "Effect",
    "Environment",
    "EnvironmentState",
    "Exponential",
    "ExponentialLife",
    "FatigueSystem",
    "FiniteSystem",
    "Gamma",
    "GammaLife",
    "GammaWear",
    "Group",
    "Inspection",
    "InspectionKind",
    "Integer",
    "Interaction",
    "InverseGaussianWear",
    "KneeCurve",
    "Limits",
    "LogLogisticLife",
    "Lognormal",
    "LognormalLife",
    "MarkovWear",
    "MinimalRepairSystem",
    "Normal",
    "NormalLife",
    "PathSystem",
    "PowerCurve",
    "ProductionSystem",
    "RandomThresholdSystem",
    "Real",
    "Shocks",
    "Site",
    "Spares",
    "StagedWear",
    "System",
    "TransformedGammaWear",
    "TransformedInverseGaussianWear",
    "TransformedWienerWear",
    "Travel",
    "Uniform",
    "WearProcess",
    "Weibull",
    "WeibullLife",
    "WienerWear",
    "read_system",
    "write_system",
]
