"""The posterior of a model uncertainty."""
