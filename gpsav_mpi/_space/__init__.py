"""The grid, its decomposition, transforms and reductions: all that knows how data is spread."""
