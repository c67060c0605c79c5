"""One frame from start to end, the checks on its input, and the public classes."""
