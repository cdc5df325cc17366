"""What is solved: the coefficients and terms of the equation, and the state that it evolves."""
