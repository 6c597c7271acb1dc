"""``python -m sacs_core`` is the command ``sacs``."""

from sacs_core.cli import main

if __name__ == "__main__":
    main()
