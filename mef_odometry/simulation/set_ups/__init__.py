"""Ordinary robots in ordinary places, drawn at random."""

from mef_odometry.simulation.set_ups.draw import draw_set_up
from mef_odometry.simulation.set_ups.set_up import SECONDS, SetUp

__all__ = ["SECONDS", "SetUp", "draw_set_up"]
