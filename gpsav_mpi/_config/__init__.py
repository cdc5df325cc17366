"""Config files: their schema, formulas, reading and writing. Nothing here knows of MPI."""

from .config import Config
from .formula.formula import Formula
from .reader import load_config, parse_config
from .writer import dump_config, physics_differences

__all__ = ["Config", "Formula", "dump_config", "load_config", "parse_config", "physics_differences"]
