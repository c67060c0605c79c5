"""Folders, bags and calibration files: all recordings yield the same frames."""
