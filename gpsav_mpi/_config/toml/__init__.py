"""From the bytes of a config file to its settings, each with the line that it came from."""
