"""The `pitgraph` command. Heavy libraries are imported inside each command, so that --help is instant."""

from .app import main

__all__ = ["main"]
