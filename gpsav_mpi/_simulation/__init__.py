"""The time loop: which steps are taken, and how far their result can be trusted."""
