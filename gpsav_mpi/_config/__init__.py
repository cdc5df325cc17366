"""Config files: their schema, formulas, reading and writing. Nothing here knows of MPI."""

from gpsav_mpi._config.formula import Formula
from gpsav_mpi._config.reader import load_config, parse_config
from gpsav_mpi._config.schema import Config
from gpsav_mpi._config.writer import dump_config, physics_differences

__all__ = ["Config", "Formula", "dump_config", "load_config", "parse_config", "physics_differences"]
