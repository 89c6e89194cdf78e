"""What every layer shares: expressions, random variables, models and errors."""
