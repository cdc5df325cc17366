"""The gpsav command. Each subcommand's module parses arguments, calls the library and prints.

The first line of such a module's docstring is the subcommand's summary in --help.
"""
