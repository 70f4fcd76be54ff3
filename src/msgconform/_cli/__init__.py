"""The command line: one module a subcommand, each with `add_arguments` and `execute`."""
