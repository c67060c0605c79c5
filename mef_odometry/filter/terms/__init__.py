"""One file for each sensor: its blocks of the state, and its terms of the energy."""
