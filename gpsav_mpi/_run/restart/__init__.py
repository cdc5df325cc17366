"""Going on from stored files, by --resume or --continue-from."""
