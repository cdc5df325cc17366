"""The implicit schemes: SAV Gauss collocation, and three of second order to compare it with."""
