"""Densities of stars in the diagram and in astrometry. Units stop here."""

from .astrometric import AstrometricModel
from .composite import CompositeModel
from .field import FieldKDEModel
from .mixture import MixtureModel
from .ssp import SSPModel

__all__ = ["AstrometricModel", "CompositeModel", "FieldKDEModel", "MixtureModel", "SSPModel"]
