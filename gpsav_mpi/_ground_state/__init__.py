"""Ground states: minimisers, starting guesses and the choice among them."""
