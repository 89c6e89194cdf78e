"""Partial safety factors for structural design codes, with the posterior carried through."""

__version__ = "0.1.0"
