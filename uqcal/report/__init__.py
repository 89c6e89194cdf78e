"""Plots, the HTML page and the result files."""
