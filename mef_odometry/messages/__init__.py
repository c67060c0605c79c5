"""ROS messages as plain objects, from the node or from a bag. Imports no ROS."""
