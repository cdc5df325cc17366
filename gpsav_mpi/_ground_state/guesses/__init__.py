"""The states that a ground-state search starts from."""
