"""Fields that other programs have saved, and tables of a potential."""
