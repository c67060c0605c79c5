"""The demo's run through ROS: the node and the player as two processes, and a listener in this one."""
