"""Text files: a row for each point of a grid, a matrix, or a flat list of the values."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..contents import TEXT, AxisNote, Contents, damage
from ..labels import Label, parse_label
from ..request import Request
from ..sequences import is_counter, is_even, is_monotonic
from .text_dialect import NUMBER, number_in
from .text_heading import Heading, find_heading, is_trusted
from .text_matrix import matrix_contents
from .text_remarks import remark_on, remark_on_order, stated_angle, stated_box, stated_unit
from .text_sheet import Sheet, TextLine, as_one_column, is_wrapped_list, read_sheet

_ROW_NUMBERS = re.compile(r"|index|idx|id|row|no\.?|nr\.?|unnamed: 0|[ijk]|i[xyz]", re.IGNORECASE)
_IN_MOMENTUM_SPACE = (
    r"^(?!.*\b(from|after|by|with|using|solved|evolved|computed|propagated|filtered)\b).*"
    r"\b(momentum|fourier|k)[- ]space\b(?!\s+(cut|grid|method|step|filter|resolution))"
)
_DENSITY = r"\bdensit(y|ies)\b(?!\s*(of\s*|[=:]\s*)?[\d.])|\|(psi|ψ)\|\s*(\^?2|\*\*2|²)"
_WAVE_FUNCTION = r"(?<!\|)(\bpsi\b|ψ)|wave ?function|amplitude|sqrt|square root"
_MOST_ROWS_A_COLUMN = 16  # a table with more rows per column is a list, not a matrix


@dataclass(frozen=True, eq=False)
class _Column:
    """A column of numbers. Its ``name`` is from the heading, or else is its ``number``, from 1."""

    name: str
    number: int
    values: Any
    is_named: bool

    @property
    def label(self) -> Label:
        return parse_label(self.name) if self.is_named else Label("")


@dataclass(frozen=True)
class _RowGrid:
    """The grid whose points a file lists, one in each row.

    For each of the ``columns`` of coordinates, ``axes`` has its distinct values, and ``indices``
    has each row's index among those values.
    """

    columns: list[_Column]
    axes: list[Any]
    indices: list[Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def is_whole(self) -> bool:
        """Whether every point of the grid is listed exactly once."""
        rows = len(self.indices[0])
        if math.prod(self.shape) != rows:
            return False
        return len(np.unique(np.ravel_multi_index(self.indices, self.shape))) == rows


def read_text(request: Request) -> Contents:
    sheet = _as_columns(request, read_sheet(request))
    contents = _contents_of(request, *_take_sizes(sheet, len(request.points)))
    contents.attributes[""] = stated_box(sheet)
    for name in contents.arrays:
        if contents.label(name).may_be_phase and not contents.label(name).unit:
            contents.units[name] = stated_angle(sheet)
    if not request.is_real:
        _note_density_remark(sheet, contents)
    return contents


def _note_density_remark(sheet: Sheet, contents: Contents) -> None:
    """Record a remark that calls the only field a density, and offer the field as "density".

    The key `dataset` must then say whether the values are |ψ|² or ψ.
    """
    name, *others = [name for name in contents.arrays if name not in contents.scale_names]
    values, is_named = contents.arrays[name], not name.isdecimal() and len(sheet.columns) <= 4
    if others or is_named or values.dtype.kind == "c" or values.min() < 0:
        return
    if (remark := remark_on(sheet, _DENSITY)) and not remark_on(sheet, _WAVE_FUNCTION):
        contents.density_remark, contents.arrays["density"] = remark, values
        contents.axes["density"] = contents.axes.get(name, [])


def _as_columns(request: Request, sheet: Sheet) -> Sheet:
    """Return the sheet with a 1D field in columns, if it was written along a few long rows."""
    rows, count = sheet.values.shape
    if len(request.points) > 1 or rows > 3 or not 2 * rows < count == sheet.width:
        return sheet
    if rows > 1 and (rows * count,) == request.points:  # a list that was wrapped
        return as_one_column(sheet, sheet.values)
    columns = list(range(rows))
    pairs = columns if sheet.pairs else []
    return replace(sheet, values=sheet.values.T, columns=columns, pairs=pairs, width=rows)


def _contents_of(request: Request, sheet: Sheet, sizes: list[int]) -> Contents:
    """Read a sheet as the points of a grid, as a matrix, or as flat columns, in that order.

    ``sizes`` are those that the file announces, if any.
    """
    heading = find_heading(request, sheet)
    if heading is None and _has_numbered_heading(request, sheet.values):
        sheet = replace(sheet, values=sheet.values[1:])
    columns = _columns(sheet, heading)
    if remark := remark_on(sheet, _IN_MOMENTUM_SPACE):
        raise request.refusal(
            "file",
            f"speaks of momentum space, in {remark}. Transform the field to positions and save "
            "that; if it is on positions already, remove the line.",
        )
    if grid := _find_grid(request, sheet, columns):
        _check_sizes(request, sizes, grid.shape)
        if len(request.points) == 1:  # in 2D or 3D, a whole grid shows that no row is lost
            _check_rows_above(request, sheet)
        return _grid_contents(request, sheet, heading, columns, grid)
    may_be_wrapped = heading is None and sheet.width > 2
    if may_be_wrapped and is_wrapped_list(request, sheet.values.size, sheet.width):
        sheet = as_one_column(sheet, sheet.values)
        columns = _columns(sheet, None)
    is_flat = len(columns) <= 2 or len(request.points) == 1
    rows, count = sheet.values.shape
    may_be_matrix = len(request.points) == 2 and rows <= _MOST_ROWS_A_COLUMN * count
    if not is_flat and (rows == 1 or may_be_matrix):
        contents = matrix_contents(request, sheet, _numeric_lines(sheet))
        if rows > 1:
            _check_sizes(request, sizes, contents.arrays["psi"].shape)
        return contents
    if len(columns) > 2 and not (is_flat and is_trusted(heading)):
        raise _no_grid(request, sheet, columns[: len(request.points)])
    _check_rows_above(request, sheet)
    _check_sizes(request, sizes, (rows,))
    return _column_contents(sheet, columns, {column.name: column.values for column in columns})


def _numbers_in(sheet: Sheet, line: TextLine) -> list[float] | None:
    """Return the numbers on a line, or None if it holds anything else."""
    cells = re.split(r"[\s,;]+", line.data.strip(" ,;"))
    if not all(cell.isdecimal() for cell in cells):
        cells = [cell for cell in sheet.dialect.cells(line.data) if cell]
    if line.is_comment or not cells or not all(map(NUMBER.fullmatch, cells)):
        return None
    return [number_in(cell).real for cell in cells]


def _take_sizes(sheet: Sheet, ndim: int) -> tuple[Sheet, list[int]]:
    """Find a line of sizes such as "48 48". Return the sheet without it, and the sizes or []."""
    rest = sheet.values[1:]
    for first in (sheet.values[0].real, sheet.values[0, :ndim].real):
        is_whole = (first >= 1).all() and (first % 1 == 0).all()
        if is_whole and math.prod(first.tolist()) == len(rest) > 1 and (rest.real % 1).any():
            is_odd_one = len(first) == sheet.width or (ndim > 1 and not np.isin(first, rest).any())
            if is_odd_one:
                return replace(sheet, values=rest), [int(size) for size in first]
    for line in sheet.above:
        numbers = _numbers_in(sheet, line)
        if numbers and len(numbers) <= 3 and all(n >= 1 and n % 1 == 0 for n in numbers):
            sizes = [int(size) for size in numbers]
            if sizes != list(range(1, len(sizes) + 1)):
                return replace(sheet, above=[own for own in sheet.above if own != line]), sizes
    return sheet, []


def _check_sizes(request: Request, sizes: list[int], shape: tuple[int, ...]) -> None:
    """Raise InputError if the sizes that a file announces contradict its data or the grid.

    A line of sizes may count each axis, or all points, or be followed by other numbers.
    """
    total, stated = math.prod(shape), " x ".join(map(str, sizes))
    if len(shape) == 1 < len(request.points) == len(sizes) and math.prod(sizes) == total:
        if sorted(sizes) != sorted(n + bool(request.endpoints) for n in request.points):
            raise request.refusal(
                "file",
                f"is a flat list of {stated} values. Set grid.points to those it was saved on, "
                f"and {request.table}.endpoints if it has both.",
            )
    elif len(sizes) >= len(shape) and total < math.prod(sizes[: len(shape)]):
        is_stack = len(sizes) > 1 and math.prod(sizes[1:]) == total  # a step's number comes first
        if not is_stack:
            raise damage(request, f"it announces {stated} values, and holds {total}")


def _numeric_lines(sheet: Sheet) -> list[TextLine]:
    """Return the lines above the table whose cells are mostly numbers."""
    lines = []
    for line, cells in sheet.cells_above():
        numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
        if 2 * numbers > len(cells):
            lines.append(line)
    return lines


def _check_rows_above(request: Request, sheet: Sheet) -> None:
    """Raise InputError if a line above the table may be a damaged first row."""
    for line, cells in sheet.cells_above():
        is_numbered_heading = [c for c in cells if c] == list(map(str, range(len(cells) - 1)))
        if cells and NUMBER.fullmatch(cells[0] or cells[-1]) and not is_numbered_heading:
            raise request.refusal(
                "file",
                f"begins with {line}, which is unlike its rows. Mend it, or put # before it.",
            )


def _columns(sheet: Sheet, heading: Heading | None) -> list[_Column]:
    """Return the columns of numbers, with each (re,im) pair as two, and without row numbers."""
    names = iter(heading.names if heading else ())
    names_both_parts = bool(heading and len(heading.names) > sheet.width)
    columns: list[_Column] = []
    for cell in range(sheet.width):
        name = next(names, None)
        if cell not in sheet.columns:
            continue
        own = sheet.values[:, sheet.columns.index(cell)]
        parts = [(name, own if own.imag.any() else own.real)]
        if cell in sheet.pairs and names_both_parts:
            parts = [(name, own.real), (next(names), own.imag)]
        elif cell in sheet.pairs:
            parts = [(f"Re({name or 'psi'})", own.real), (f"Im({name or 'psi'})", own.imag)]
        first = cell + 1 + sum(pair < cell for pair in sheet.pairs)
        for number, (part, numbers) in enumerate(parts, first):
            is_named = bool(part) and all(part != column.name for column in columns)
            is_index = part is not None and _ROW_NUMBERS.fullmatch(part) and is_counter(numbers)
            if not (is_index and (not part or sheet.width > 3)):
                title = str(part if is_named else number)
                columns.append(_Column(title, number, numbers, is_named))
    return columns


def _has_numbered_heading(request: Request, values: Any) -> bool:
    """Return whether the first row is pandas' heading 0, 1, 2, ... above a list of points."""
    (rows, count), first = values.shape, values[:, 0].real
    if rows < 3 or not np.array_equal(values[0], np.arange(count)):
        return False
    is_line = len(request.points) == 1
    if is_line and count > 1:
        return is_even(first[1:]) and not is_even(first)
    if count > 2:
        return bool(rows > _MOST_ROWS_A_COLUMN * count and first[1] != 1)
    # In 1D one row more may also be the point on the upper face.
    return rows == math.prod(request.points) + 1 and (not is_line or request.endpoints is False)


def _find_grid(request: Request, sheet: Sheet, columns: list[_Column]) -> _RowGrid | None:
    """Return the grid whose points the rows list, or None if they do not list one.

    The coordinates are the columns that are named as such, or else the first columns.
    """
    ndim, wanted = len(request.points), request.wanted_names
    named = [c for c in columns if c.label.is_axis]
    named = [c for c in named if not {c.name, str(c.number)} & wanted]
    if len(named) == len(columns):  # as in gnuplot's "x y z"
        named = named[:-1]
    if sum(column.label.coordinate != "t" for column in named) >= ndim:
        letters = ("t", *request.space)
        plain = [c for c in named if c.label.is_plain_axis and c.label.coordinate in letters]
        for choice in (named, plain):
            if len(choice) >= ndim and (grid := _grid_of(choice)).is_whole:
                return _in_usual_order(request, grid)
        if len(columns) > _MOST_ROWS_A_COLUMN:
            return None
        raise _no_grid(request, sheet, named)
    count = len(request.axes or request.space)
    # Row numbers, or an index for each axis, may stand before the coordinates.
    for start in dict.fromkeys((count, 1, 0)):
        are_indices = all(is_counter(np.unique(column.values)) for column in columns[:start])
        if len(columns) > start + count and are_indices:
            grid = _grid_of(columns[start : start + count])
            is_wanted = any(str(column.number) in wanted for column in grid.columns)
            if not grid.is_whole or min(grid.shape) < 2 or is_wanted:
                continue
            values = grid.columns[0].values.real
            if count > 1 or is_even(np.sort(values)):
                return grid
            if start == 0 and _are_uneven_places(request, values, len(columns)):
                return grid
    return None


def _are_uneven_places(request: Request, values: Any, column_count: int) -> bool:
    """Return whether a 1D file's first column holds uneven coordinates, to be refused later."""
    steps = abs(np.diff(values))
    # The real part of a dark soliton also rises all the way, but it does not span the box.
    may_be_real_part = (
        column_count == 2 and not request.is_real and (len(values),) == request.points
    )
    if may_be_real_part and np.ptp(values) < np.ptp(request.box) / 4:
        return False
    return is_monotonic(values) and bool(steps.max() < 20 * steps.min())


def _grid_of(columns: list[_Column]) -> _RowGrid:
    """Return the grid that these columns would span as coordinates. It may not be whole."""
    axes, indices = [], []
    for column in columns:
        values, index = np.unique(column.values.real, return_inverse=True)
        # A coordinate that was summed up in a loop differs from row to row by its rounding.
        gaps = np.diff(values)
        is_new = np.append(True, gaps > 1e-4 * gaps.max(initial=0))
        axes.append(values[is_new])
        indices.append((is_new.cumsum() - 1)[index])
    return _RowGrid(columns, axes, indices)


def _in_usual_order(request: Request, grid: _RowGrid) -> _RowGrid:
    """Return the grid with its axes as t, x, y, z, unless the key `axes` has the file's order."""
    letters = [column.label.coordinate or "z" for column in grid.columns]
    if "".join(letters) == request.axes:
        return grid
    order = sorted(range(len(letters)), key=letters.__getitem__)
    parts = (grid.columns, grid.axes, grid.indices)
    return _RowGrid(*([part[k] for k in order] for part in parts))


def _no_grid(request: Request, sheet: Sheet, coordinates: list[_Column]) -> Exception:
    """Return the error that explains why the rows do not list a whole grid."""
    for column in coordinates:
        if len(odd := np.flatnonzero(~np.isfinite(column.values))):
            return request.refusal(
                "file",
                f"has {column.values[odd[0]]} in row {odd[0] + 1} of column {column.name}. Write "
                "the point's coordinate there.",
            )
    grid, rows = _grid_of(coordinates), len(coordinates[0].values)
    names = ", ".join(column.name for column in coordinates)
    facts = f"its columns {names} take {' x '.join(map(str, grid.shape))} values in {rows} rows"
    if odd_lines := _numeric_lines(sheet):
        facts += f", after {odd_lines[-1]}, which is unlike them"
    if rows > math.prod(grid.shape):
        remedy = (
            "A point is listed twice: keep one block of rows, or add a heading that names every "
            "coordinate, t included."
        )
    else:
        remedy = "List every point of an even grid, or copy the file again if it was cut short."
    return request.refusal("file", f"does not list the points of a whole grid: {facts}. {remedy}")


def _grid_contents(
    request: Request, sheet: Sheet, heading: Heading | None, columns: list[_Column], grid: _RowGrid
) -> Contents:
    """Return the coordinates, and each other column as an array of the grid's shape."""
    order = np.ravel_multi_index(grid.indices, grid.shape).argsort()
    last = max(column.number for column in grid.columns)
    fields = {}
    for column in columns:
        is_index = column.number < last or bool(_ROW_NUMBERS.fullmatch(column.name))
        if column not in grid.columns and not (is_index and is_counter(np.unique(column.values))):
            fields[column.name] = column.values[order].reshape(grid.shape)
    contents, notes = _column_contents(sheet, columns, fields), []
    for number, (column, values) in enumerate(zip(grid.columns, grid.axes, strict=True)):
        name = column.name
        if not is_trusted(heading) or column.label.is_placeholder:
            name = (request.axes or request.space)[number]
            _refuse_other_order(request, sheet)
        contents.arrays[name] = values
        if not column.label.unit and (unit := stated_unit(sheet, heading, name)):
            contents.units[name] = unit
        notes.append(AxisNote((name,), name))
    contents.axes = dict.fromkeys(fields, notes)
    return contents


def _refuse_other_order(request: Request, sheet: Sheet) -> None:
    """Raise InputError if `axes` is unset and a line above has the axes out of order."""
    if request.axes is None and (line := remark_on_order(sheet, request.space)):
        raise request.refusal(
            "axes",
            f"has no heading that fits its columns, and mentions its axes out of order in {line}. "
            f"Write {request.table}.axes in the order of the columns, such as "
            f'"{request.space[::-1]}".',
        )


def _column_contents(sheet: Sheet, columns: list[_Column], fields: dict[str, Any]) -> Contents:
    """Return the ``fields`` as contents, with any remark that they may not be Re ψ and Im ψ.

    Each column can also be asked for by its number, and by its name without the unit.
    """
    contents = Contents(TEXT, dict(fields))
    for column in columns:
        if column.name in fields:
            for alias in (column.label.name, str(column.number)):
                contents.aliases[alias] = (column.name,)
            if pair := re.fullmatch(r"Re\((.*)\)", column.name):
                contents.aliases[pair[1]] = (column.name, f"Im({pair[1]})")
    doubts = r"\bim(ag\w*)?\b.*\bre(al\w*)?\b"
    if any(values.real.min() >= 0 for values in fields.values()):
        doubts += r"|\b(phase|arg|density|amplitude)\b"
    contents.parts_remark = remark_on(sheet, doubts)
    return contents
