"""`python -m grsm`, for where the `grsm` command is not on the PATH."""

from orchestrator.cli import main

if __name__ == "__main__":
    main()
