"""The vortex tracker, which follows the finder's vortices from one time to the next without ψ."""
