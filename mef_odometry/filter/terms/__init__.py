"""One file for each sensor: the blocks that it adds to the state, and the terms that it adds to the energy."""
