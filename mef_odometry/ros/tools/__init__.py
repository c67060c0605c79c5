"""Programs that start the node as a process of their own: the demo and the benchmark."""
