"""Time splitting: each part of the equation is solved exactly, in turn."""
