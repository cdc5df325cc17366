"""The runs of a scan: their configs, and what their folders hold already. Use it on one rank."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..._config import Config, dump_config, physics_differences
from ..._config.messages import shown
from ..._config.toml.decoding import read_text
from ..._errors import InputError
from ..._run.restart.stored_config import parse_stored, read_config
from ..._stepping.schedule import reached
from ..._storage.disk import storage_errors
from ..._storage.header import DamagedFileError, read_header
from ..._storage.run_folder import RunFolder
from .variations import combinations, folder_name


@dataclass(frozen=True)
class Member:
    """One run of a scan. `index` counts the combinations from 0."""

    index: int
    config: Config

    @property
    def folder(self) -> RunFolder:
        return RunFolder(self.config.output.directory)

    @property
    def name(self) -> str:
        return self.folder.path.name


def read_members(
    path: str, overrides: Sequence[str], variations: Sequence[str], *, has_out: bool
) -> list[Member]:
    """Return a run for each combination, or raise InputError if one's config is not valid.

    The runs lie in the config's output.directory if --out gave it, and else in one that has -scan
    added, since a trial run is likely to be in the config's own.
    """
    members: list[Member] = []
    names_by_config: dict[str, str] = {}
    for index, combination in enumerate(combinations(variations, overrides)):
        assignments = [f"{key}={value}" for key, value in combination.items()]
        try:
            config = read_config(path, [*overrides, *assignments])
        except InputError as error:
            message = str(error)
            for assignment in map(shown, assignments):
                message = message.replace(f"--set {assignment}", f"--vary {assignment}")
            raise InputError(f"with {', '.join(assignments)}: {message}") from None
        name = folder_name(combination)
        if (twin := names_by_config.setdefault(dump_config(config), name)) != name:
            raise InputError(f"--vary: {twin} and {name} are the same run. Keep only one value.")
        directory = config.output.directory
        parent = directory if has_out else Path(f"{os.path.abspath(directory)}-scan")
        output = replace(config.output, directory=parent / name)
        members.append(Member(index, replace(config, output=output)))
    return members


def check_directory(directory: Path) -> None:
    """Raise InputError if the scan's folder is a file or a single run."""
    with storage_errors("read", directory):
        existing = next(path for path in (directory, *directory.parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file. Name a folder for the scan with --out.")
    if RunFolder(directory).holds_run():
        raise InputError(
            f"{directory} holds a single run. Give the scan another folder with --out."
        )


def is_finished(member: Member, warnings: list[str]) -> bool:
    """Return whether the folder holds the whole run. Raise InputError if it holds another run.

    A finished run that was stepped or measured otherwise than the config asks adds to `warnings`.
    """
    folder, config = member.folder, member.config
    if (found := _furthest_state(folder)) is None:
        return False
    path, stored, time = found
    keys = physics_differences(stored, config)
    old, new = stored.ground_state, config.ground_state
    if path == folder.final and old and new and old.tolerance != new.tolerance:
        keys.append("ground_state.tolerance")
    if config.time and not reached(config.time.end, time, config.time.step):
        raise InputError(
            f"time.end: {folder.path} is already at t = {time:.10g}. Give an end no earlier than "
            "that, or give the scan another folder with --out."
        )
    if keys:
        raise InputError(
            f"{folder.path} was run with other values of {', '.join(keys)} (see its config.toml). "
            "Give the scan another folder with --out, or move that run away. To run the whole "
            "scan again in this folder, add --overwrite."
        )
    if path != folder.final or (
        config.time and not reached(time, config.time.end, config.time.step)
    ):
        return False
    before, now = (vars(each.time) if each.time else {} for each in (stored, config))
    changed = [f"time.{key}" for key in now if key != "end" and before[key] != now[key]]
    for table in ("observables", "views"):
        before, now = getattr(stored, table), getattr(config, table)
        changed += [f"{table}.{name}" for name in now if before.get(name) != now[name]]
    if changed:
        warnings.append(
            f"some finished runs were made with other values of {', '.join(changed)}. "
            "They are kept; --overwrite runs the whole scan again."
        )
    return True


def _furthest_state(folder: RunFolder) -> tuple[Path, Config, float] | None:
    """Return the path, the config and the time of the run's furthest state that is not damaged.

    A run with diagnostics but no state gives its config.toml. Without either there is nothing to
    lose, and None is returned.
    """
    for path in folder.restart_files():
        with suppress(DamagedFileError):
            header = read_header(path)
            return path, parse_stored(header.config, path, folder.path), header.time
    if not (folder.diagnostics.exists() and folder.config.is_file()):
        return None
    return folder.config, parse_stored(read_text(folder.config), folder.config, folder.path), 0.0
