"""When a run writes a checkpoint and stops early: signals and wall-time limits."""
