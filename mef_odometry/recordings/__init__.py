"""Folders, bags, calibration files and the rendered drive: all yield the same frames."""
