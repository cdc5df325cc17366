"""The two methods that lower the energy of a state at fixed mass."""
