"""The gpsav command: each module parses, calls and prints."""
