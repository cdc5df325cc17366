"""A user's own quantities: formulas in ψ, integrated over the box or cut down to a view."""
