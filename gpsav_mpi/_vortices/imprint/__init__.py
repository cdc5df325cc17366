"""The imprinting of vortices, of any shape, in a prepared state."""
