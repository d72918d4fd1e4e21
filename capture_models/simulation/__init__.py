"""Simulated studies, and what they show about a design or an estimator."""

from capture_models.simulation._simulate import simulate
from capture_models.simulation._study import SimulationStudy, simulation_study

__all__ = ["SimulationStudy", "simulate", "simulation_study"]
