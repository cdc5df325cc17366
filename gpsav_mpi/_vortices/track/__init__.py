"""Follow vortices from one time to the next. It needs no field."""
