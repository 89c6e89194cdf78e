"""Scenarios, safety formats, objectives, and the way from posterior to factor."""
