"""The player, which publishes a recording as the node's topics."""
