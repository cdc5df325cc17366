"""Reading the folder of a run, or a folder of many runs."""
