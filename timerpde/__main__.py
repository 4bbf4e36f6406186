"""`python -m timerpde` is the command line."""

from timerpde.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
