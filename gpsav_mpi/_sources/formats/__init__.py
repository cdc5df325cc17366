"""A reader for each format, which reports what a file holds and says, and interprets nothing."""
