"""What a run writes as it goes, one output a file. output.py has their interface."""
