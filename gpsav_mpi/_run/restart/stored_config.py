"""Read configs, including those that a run has stored in its folder and its state files."""

import os
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..._config import Config, load_config, parse_config
from ..._config.toml.decoding import read_text
from ..._config.toml.settings import Override, TomlTable, collect
from ..._config.toml.syntax import quoted
from ..._errors import GpsavError, InputError
from ..._storage.header import read_header
from ..._storage.run_folder import RunFolder


def read_config(path: str | os.PathLike[str], overrides: Sequence[Override]) -> Config:
    """Read a config file, with overrides. It does not communicate.

    The config.toml in a run's folder acts on that folder, wherever the folder now lies.
    """
    if Path(path).suffix == ".py":
        raise InputError(f"{path} is a script, which only `gpsav run` takes. Give a TOML config.")
    real = Path(os.path.realpath(path))
    folder = RunFolder(real.parent)
    if real != folder.config or not os.path.isfile(real) or not folder.holds_run():
        return load_config(path, overrides)
    tables = collect(read_text(Path(path)), str(path), folder.path)
    own = [f"output.directory={quoted(str(folder.path))}"]
    if (named := _value(tables, "output", "directory")) is not None:
        # Runs used to write their directory here, and to spell out what [ground_state] had taken
        # from [model]. A directory that the run did not write is the user's own choice.
        written = _written_directory(folder, named)
        if named != written:
            own = []
        for key in ("beta", "omega", "potential") if written else ():
            if _value(tables, "ground_state", key) == _value(tables, "model", key):
                own.append(f"ground_state.{key}=none")
    return load_config(path, [*own, *overrides], stored=True)


def parse_stored(text: str, source: Path | str, folder: Path) -> Config:
    """Parse the text of a config that a run stored.

    Errors name `source`, and paths in the config are relative to `folder`.
    """
    return parse_config(text, folder=folder, name=str(source), stored=True)


def as_continued(config: Config, folder: RunFolder) -> Config:
    """Return the config to resume with, which keeps the --continue-from that began the run.

    So such a run can be resumed with or without that option. Call it on one rank.
    """
    if config.continue_from is None and folder.config.is_file():
        with suppress(InputError):  # the state files decide whether the run can be resumed
            text = folder.config.read_text("utf-8", errors="replace")
            stored = parse_stored(text, folder.path.name, folder.path)
            if stored.continue_from is not None:
                return config.continued_from(stored.continue_from)
    return config


def _value(tables: dict[str, TomlTable], table: str, key: str) -> object:
    setting = tables[table].settings.get(key) if table in tables else None
    return None if setting is None else setting.value


def _written_directory(folder: RunFolder, named: object) -> object:
    """Return the output.directory that the run itself wrote into its config, or None.

    The copy of the config in a state file tells. Without a state file, the directory `named` in
    config.toml is taken to be the run's own, unless there is a log that does not mention it.
    """
    for path in folder.restart_files():
        with suppress(GpsavError, tomllib.TOMLDecodeError):
            return tomllib.loads(read_header(path).config).get("output", {}).get("directory")
    log = folder.log.read_text("utf-8", errors="replace") if folder.log.is_file() else None
    return named if log is None or f" {named}\n" in log else None
