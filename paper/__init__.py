"""Counterparts of the tables and figures of Cui, Wang and Jiang. Run `python -m paper --help`."""
