"""The study file: schema, loading and running."""
