"""What a model declares: its parameters, its equation and what is reported."""
