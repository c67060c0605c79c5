"""Calibration files. Each format gives a `Rig`."""
