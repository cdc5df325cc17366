"""The model's coefficients as they change over a step, and the work that this does."""
