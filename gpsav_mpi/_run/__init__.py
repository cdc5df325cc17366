"""The life of one run, from its config to its folder of results."""
