"""The discrete operators that act on a field: derivatives, the terms and their gradient."""
