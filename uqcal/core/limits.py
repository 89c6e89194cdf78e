"""Bounds on the size of input. They lie well above real use, and refuse the rest early."""

EXPRESSION_LENGTH = 10_000
EXPRESSION_DEPTH = 200
POWER = 1_000
STUDY_BYTES = 5_000_000
SCENARIOS = 5_000_000
MEMBERS = 200_000
LOAD_CASES = 20_000
