"""What is kept on disk: state files, checkpoints, the diagnostics table and the run folder."""
