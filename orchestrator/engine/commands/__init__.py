"""The work of each command beside the search, one module a command."""
