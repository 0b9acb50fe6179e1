"""Multi-agent learners, which train centrally on the vector env and act decentrally."""

from .mappo import MAPPO
from .qmix import QMIX

__all__ = ["MAPPO", "QMIX"]
