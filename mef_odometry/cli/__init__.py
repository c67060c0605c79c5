"""The `mef-odometry` command, one file per subcommand."""
