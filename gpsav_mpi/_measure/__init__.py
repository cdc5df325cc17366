"""What is measured on a state: observables, energy spectra, and how well the box holds it."""
