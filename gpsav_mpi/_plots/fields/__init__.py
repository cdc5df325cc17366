"""Pictures of the wave function: slices, column densities, isosurfaces and animations."""
