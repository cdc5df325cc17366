"""A reader for each format. Each reports what a file holds and says, and interprets none of it."""
