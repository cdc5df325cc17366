"""The formulas of a config: their syntax, their evaluation and their special times."""
