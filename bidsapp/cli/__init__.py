"""Arguments, the TOML file and exit codes."""
