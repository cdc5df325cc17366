"""Time stepping: the SAV Gauss schemes, time splitting and the second-order schemes."""
