"""What can be said of a run before it starts: its stages, its memory and its disk space."""
