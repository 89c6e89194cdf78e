"""Users' tables and the dataset catalogue."""
