"""Vortices: imprinting them in a state, finding them, and following them over time."""
