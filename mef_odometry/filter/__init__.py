"""The minimum energy filter on SE(3). NumPy only."""
