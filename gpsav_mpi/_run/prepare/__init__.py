"""The steps from a config to the model and the state that a run starts with."""
