"""The version of uqcal, which every layer may record."""

__version__ = "0.1.0"
