"""The command line. Its commands import what they need when called, so that it starts at once."""

from sacs_core.cli.app import main

__all__ = ["main"]
