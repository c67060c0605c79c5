"""The one definition of the settings, for the node, the command line and the docs."""
