"""Error figures, the report, the paper's experiments and the benchmark."""
