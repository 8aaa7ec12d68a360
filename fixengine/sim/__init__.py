"""Simulated venues. They follow the published documents, and no venue has certified them."""

from fixengine.sim.awkward import Habit
from fixengine.sim.ledger import Trade
from fixengine.sim.market import Instrument
from fixengine.sim.simulator import Number, Simulator, simulate

__all__ = ["Habit", "Instrument", "Number", "Simulator", "Trade", "simulate"]
