"""The `vccm-cmg` command: one file for each subcommand."""
