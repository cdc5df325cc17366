"""The work of `gpsav scan`: which runs it has, and the two ways to carry them out."""
