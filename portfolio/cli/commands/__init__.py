"""Subcommands. Each is a module with `main(argv) -> int`, imported when it is called."""
