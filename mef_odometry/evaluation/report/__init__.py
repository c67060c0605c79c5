"""One self-contained HTML page about a run."""

from mef_odometry.evaluation.report.report import Report

__all__ = ["Report"]
