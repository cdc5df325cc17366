"""Time stepping: the SAV Gauss schemes, their stage solver and the second-order schemes."""
