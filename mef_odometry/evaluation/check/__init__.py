"""Whether a set-up is right: a verdict and a fix for each of its parts."""
