"""The command line: arguments in, files out."""

from mmstats.cli.app import main

__all__ = ["main"]
