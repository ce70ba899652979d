"""Seeded synthetic mines, and short example scripts."""

from .catalogue import SAMPLES, write_sample

__all__ = ["SAMPLES", "write_sample"]
