"""What the commands other than `run` work out: summaries, spectra and convergence studies."""
