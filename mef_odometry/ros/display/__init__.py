"""The topics for RViz. A process of their own draws and sends them, so that no viewer can delay `odom`."""
