"""Config files: their schema, formulas, reading and writing. Nothing here knows of MPI."""

from .formula.formula import Formula
from .reader import load_config, parse_config
from .schema import Config
from .writer import dump_config, physics_differences

__all__ = ["Config", "Formula", "dump_config", "load_config", "parse_config", "physics_differences"]
