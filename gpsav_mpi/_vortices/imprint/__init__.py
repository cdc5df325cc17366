"""Put vortices, of any shape, into a prepared state."""
