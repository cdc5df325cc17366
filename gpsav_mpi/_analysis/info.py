"""What `gpsav info` says about a state file or a run. It runs on one rank and reads no field."""

from collections import deque
from pathlib import Path

from .._errors import InputError
from .._model.accuracy import LIMITS, Accuracy
from .._run import wording
from .._run.plan.describe import describe_model, describe_stages
from .._run.plan.laboratory import describe_units
from .._run.restart.stored_config import parse_stored
from .._storage.disk import storage_errors
from .._storage.header import EVOLUTION, GROUND_STATE, SEARCH, DamagedFileError, Header, read_header
from .._storage.lock import lock_holder
from .._storage.run_folder import RunFolder
from .._storage.table import GrowingTable

Lines = list[tuple[str, str]]


def describe(path: Path) -> str:
    lines = _describe_run(_run_folder(path)) if path.is_dir() else _describe_file(path)
    return "\n".join(wording.labelled(label, text) for label, text in lines)


def stored_config(path: Path) -> str:
    """Return the text of the config in a run's folder or in a state file."""
    if path.is_dir():
        file = _run_folder(path).config
        with storage_errors("read", file):
            return file.read_text("utf-8", errors="replace")
    if text := read_header(path).config:
        return text
    raise InputError(f"{path} holds no config: it was saved from Python, not by gpsav run.")


def _run_folder(path: Path) -> RunFolder:
    folder = RunFolder(path)
    if not folder.holds_run():
        raise InputError(
            f"{path} holds no run. Give a folder that `gpsav run` wrote, or a state file."
        )
    return folder


def _describe_file(path: Path) -> Lines:
    header = read_header(path)
    written = f"format {header.format_version}, written by {header.written_by}"
    return [
        ("State file", f"{path} ({wording.size(path.stat().st_size)}, {written})"),
        ("Holds", _progress(header)),
        *_describe_setup(header, path),
    ]


def _describe_run(folder: RunFolder) -> Lines:
    headers: dict[Path, Header] = {}
    damaged: Lines = []
    for path in folder.restart_files():
        if not headers or path == folder.ground_state:
            try:
                headers[path] = read_header(path)
            except DamagedFileError as error:
                damaged.append(("Damaged", f"{path}: {error.cause}"))
    furthest = next(iter(headers), None)

    scales = headers[furthest].scales if furthest else None
    if holder := lock_holder(folder.path):
        status = f"running, as {holder}"
    elif furthest == folder.final:
        status = "finished"
    else:
        status = "not finished; run.log has its last words, and `gpsav run` with --resume goes on"
    lines = [("Run", str(folder.path)), ("Status", status), *damaged]
    if furthest is not None:
        header = headers[furthest]
        lines.append(("Saved", f"{_progress(header)}, in {furthest.relative_to(folder.path)}"))
        lines += _describe_setup(header, furthest)
        if not header.accuracy:
            lines += wording.error_lines(_worst_in_rows(folder))
    if folder.ground_state in headers and furthest != folder.ground_state:
        record = headers[folder.ground_state].record
        lines.append(("Ground state", wording.ground_state(record, scales)))

    numbered_rows = enumerate(GrowingTable(folder.diagnostics).rows(), 1)
    for count, row in deque(numbered_rows, maxlen=1):
        when = wording.instant(row.get("t", 0), scales)
        text = f"{wording.counted(count, 'row')}, the last at {when}"
        has_count = row.get("vortex_count", -1) >= 0  # it is nan once the finder is turned off
        if has_count and ("y_mean" in row or "x_mean" not in row):
            vortices = wording.vortices(row["vortex_count"], row.get("vortex_length"), scales)
            text += f" with {vortices}"
        lines.append(("Diagnostics", text))
    checkpoints = len(folder.checkpoints.files()) + len(folder.search_checkpoints.files())
    snapshots = wording.counted(len(folder.snapshots.files()), "snapshot")
    return [*lines, ("Files", f"{snapshots}, {wording.counted(checkpoints, 'checkpoint')}")]


def _worst_in_rows(folder: RunFolder) -> Accuracy:
    """Return the worst figures of box and grid in the diagnostics. Old state files lack them."""
    rows = list(GrowingTable(folder.diagnostics).rows())
    found = {name: [[row[name], row["t"]] for row in rows if name in row] for name in LIMITS}
    return Accuracy(worst={name: max(pairs) for name, pairs in found.items() if pairs})


def _progress(header: Header) -> str:
    """Say how far the run had got when it wrote the state file with this header."""
    stage = header.record.get("stage")
    if stage == SEARCH:
        return "a ground-state search in progress"
    if stage == GROUND_STATE:
        converged = header.record["converged"]
        return "the ground state" if converged else "the best state of an unconverged search"
    return f"{wording.instant(header.time, header.scales)}, step {header.step}, q = {header.q:.10g}"


def _describe_setup(header: Header, path: Path) -> Lines:
    """Describe a state file's grid and accuracy, and what its config and its record tell."""
    grid = wording.space(header.points, header.bounds, header.components, header.scales)
    lines = [("Grid", grid)]
    errors = wording.error_lines(Accuracy.from_record(header.accuracy))
    if not header.config:
        return lines + errors
    config = parse_stored(header.config, path, path.parent)
    record = header.record
    lines += describe_units(config)
    lines += [("Model", describe_model(config)), ("Stages", describe_stages(config))]
    if record.get("stage") == GROUND_STATE:
        lines.append(("Ground state", wording.ground_state(record, header.scales)))
    if record.get("stage") == EVOLUTION and header.step > 0:
        drift = wording.conservation(record["largest"], driven=config.traits.driven)
        lines.append(("Largest drift", drift))
    return lines + errors
