"""Resistance models: arrays in, arrays out."""
