"""Follow vortices from one time to the next. It works on one rank, and needs no field."""
