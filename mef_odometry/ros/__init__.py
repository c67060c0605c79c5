"""The node and the player. The only place that imports rclpy."""
