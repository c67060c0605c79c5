"""Visual odometry with the second-order minimum energy filter on SE(3)."""

__version__ = "0.1.0"
