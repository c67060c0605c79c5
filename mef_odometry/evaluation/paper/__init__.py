"""The experiments of Berger et al. (2015). docs/paper.md sets the results beside theirs."""
