"""The iterative solver of the stage equations, which all implicit schemes share."""
