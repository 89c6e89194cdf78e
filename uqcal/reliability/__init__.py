"""Failure probabilities, through OpenTURNS."""
