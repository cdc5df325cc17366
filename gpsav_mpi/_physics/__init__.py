"""The terms of the equation and what is measured on a state."""
