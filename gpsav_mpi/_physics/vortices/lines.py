"""Vortices in 3D: the strands that share a core or a hole all along it add up to one line."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._space.grid import Grid, RealField
from .faces import Faces
from .geometry import groups_of, periodic_tree, segment_lengths, tangents
from .kernels import Indices
from .points import SAME_VORTEX
from .probe import Probe
from .result import VortexLine
from .strands import Strand, trace_strands

_SAMPLES, _NEIGHBOURS = 16, 6
_TOGETHER = 0.75  # the share of its samples at which a strand must be joined to another
_MOST_TURNS = 16  # that one strand may take along a twisted core


def trace_lines(grid: Grid, faces: Faces, probe: Probe) -> tuple[VortexLine, ...]:
    strands = trace_strands(faces, probe.sides)
    # A nodal surface or a hole makes ψ rise slowly too, so the others need no second look.
    found = [
        (each.zeros, each.loops, 1) for each in strands if not (each.is_shallow or each.is_flat)
    ]
    doubtful = [
        part for each in strands if each.is_shallow or each.is_flat for part in _turns(each, probe)
    ]
    for bundle in _bundles(doubtful, probe):
        path, charge = _centre_line(bundle, probe)
        if charge and (checked := _checked(path, bundle, probe)) is not None:
            found.append((checked[:: np.sign(charge)], bundle[0].loops, abs(charge)))
    return tuple(_line(grid, *each) for each in found)


def _line(grid: Grid, path: RealField, loops: bool, charge: int) -> VortexLine:
    sides, length = np.array(grid.points), float(segment_lengths(path * grid.spacing).sum())
    period = np.round((path[-1] - path[0]) / sides) * sides
    closed = loops and not period.any()
    if loops and not closed:  # one period of an endless line, from one side of the box to the other
        axis = np.abs(period).argmax()
        first = int(((path[:-1, axis] + 0.01) % sides[axis]).argmin())
        path = np.concatenate([path[first:-1], path[: first + 1] + period])
    path = path[: -1 if closed else None] - np.floor(path.mean(axis=0) / sides + 1e-4) * sides
    return VortexLine(np.array(grid.bounds)[:, 0] + path * grid.spacing, closed, length, charge)


def _samples(path: RealField) -> RealField:
    return path[np.linspace(0, len(path) - 1, _SAMPLES + 2).round().astype(int)[1:-1]]


def _nearest(path: RealField, places: RealField, probe: Probe) -> Indices:
    return periodic_tree(path, probe.sides).query(places)[1]


def _run_together(pairs: list[tuple[Strand, Strand]], probe: Probe) -> list[bool]:
    """Whether the first strand of each pair lies in the core of the second."""
    if not pairs:
        return []
    ours = np.concatenate([_samples(first.zeros) for first, _ in pairs])
    theirs = np.concatenate(
        [b.zeros[_nearest(b.zeros, _samples(a.zeros), probe)] for a, b in pairs]
    )
    darks = np.repeat([max(a.dark, b.dark) for a, b in pairs], _SAMPLES)
    joined = np.linalg.norm(probe.nearest_image(ours - theirs), axis=1) < SAME_VORTEX
    joined[~joined] = probe.are_joined(ours[~joined], theirs[~joined], darks[~joined])
    return (joined.reshape(len(pairs), -1).mean(axis=1) >= _TOGETHER).tolist()


def _turns(strand: Strand, probe: Probe) -> list[Strand]:
    """If the phase winds along a closed core, one strand may go round it several times."""
    size, zeros = len(strand.zeros), strand.zeros
    if not strand.loops:
        return [strand]
    away = np.linalg.norm(probe.nearest_image(zeros - zeros[0]), axis=1)
    is_back = (away < away.max() / 3) & (np.arange(size) > 0)
    edges = np.flatnonzero(np.diff(is_back, prepend=False, append=False)).reshape(-1, 2)
    returns = [a + int(away[a:b].argmin()) for a, b in edges.tolist() if a > 1 and b < size]
    parts = [
        strand._replace(zeros=zeros[a : b + 1], crossings=strand.crossings[a : b + 1])
        for a, b in pairwise([0, *returns, size - 1])
    ]
    if returns and len(returns) < _MOST_TURNS and all(_run_together(list(pairwise(parts)), probe)):
        return parts
    return [strand]


def _bundles(strands: list[Strand], probe: Probe) -> Iterator[list[Strand]]:
    """Each with its plainest strand first."""
    if not strands:
        return
    lengths = np.array([np.ptp(each.zeros, axis=0).sum() for each in strands]).round(6)
    samples = np.concatenate([_samples(each.zeros) for each in strands])
    count = min(len(samples), _NEIGHBOURS * _SAMPLES)
    near = periodic_tree(samples, probe.sides).query(samples[_SAMPLES // 2 :: _SAMPLES], count)[1]
    pairs = {
        tuple(sorted((one, other), key=lambda each: (lengths[each], each)))
        for one, row in enumerate((near // _SAMPLES).tolist())
        for other in list(dict.fromkeys(row))[: _NEIGHBOURS + 1]
        if other != one
    }
    tried = np.array(sorted(pairs), np.int64).reshape(-1, 2)
    joined = _run_together([(strands[a], strands[b]) for a, b in tried], probe)
    groups = groups_of(len(strands), tried[joined])
    for group in range(groups.max() + 1):
        bundle = [strands[each] for each in np.flatnonzero(groups == group)]
        yield _plainest_first(bundle, probe) if len(bundle) > 1 else bundle


def _plainest_first(bundle: list[Strand], probe: Probe) -> list[Strand]:
    """That is the shortest that runs the whole way. Others may stop short, or turn back."""
    samples = np.concatenate([_samples(strand.zeros) for strand in bundle])
    gaps = np.array([periodic_tree(s.zeros, probe.sides).query(samples)[0].max() for s in bundle])
    lengths = np.array([segment_lengths(strand.crossings).sum() for strand in bundle]).round(6)
    return [bundle[each] for each in np.lexsort([lengths, gaps > 1.2 * gaps.min() + 1])]


def _centre_line(bundle: list[Strand], probe: Probe) -> tuple[RealField, int]:
    """The mean of the strands that run the whole way, and their net charge along the first."""
    main = bundle[0]
    if len(bundle) == 1:
        return main.zeros, 1
    charges = np.round([_advance(strand, main, probe) for strand in bundle]).astype(int)
    offsets = [
        _offsets_to(strand.zeros, main.zeros, probe)
        for strand, charge in zip(bundle, charges, strict=True)
        if charge
    ]
    path = main.zeros + np.mean(offsets, axis=0)
    if main.loops:
        path[-1] = path[0] + np.round((path[-1] - path[0]) / probe.sides) * probe.sides
    return _smoothed(path, main.loops), int(charges.sum())


def _advance(strand: Strand, main: Strand, probe: Probe) -> float:
    """How many times it runs the length of ``main``."""
    chord, other = (each.crossings[-1] - each.crossings[0] for each in (main, strand))
    along = np.append(0, segment_lengths(main.crossings).cumsum())
    if np.linalg.norm(chord) > along[-1] / 3:  # on the shores of a hole, strands bow apart
        return float(other @ chord / (chord @ chord))
    steps = np.diff(along[_nearest(main.crossings, strand.crossings, probe)]) / along[-1]
    return float((steps - main.loops * np.round(steps)).sum())


def _smoothed(path: RealField, loops: bool) -> RealField:
    """The walks into a core end a little apart, which would add to its length."""
    chord = np.linspace(path[0], path[-1], len(path))
    bends = (path - chord)[:-1]
    bends = bends if loops else np.concatenate([bends, [np.zeros(3)], -bends[:0:-1]])
    once = gaussian_filter1d(bends, 3, axis=0, mode="wrap")
    twice = gaussian_filter1d(once, 3, axis=0, mode="wrap")
    # This combination does not shrink a ring, as a plain average would.
    return chord + np.resize(2 * once - twice, path.shape)


def _offsets_to(path: RealField, places: RealField, probe: Probe) -> RealField:
    """From each place straight across to the path."""
    nearest = _nearest(path, places, probe)
    offsets, along = probe.nearest_image(path[nearest] - places), tangents(path, 2)[nearest]
    return offsets - along * (offsets * along).sum(axis=1, keepdims=True)


def _checked(path: RealField, bundle: list[Strand], probe: Probe) -> RealField | None:
    """A line whose zeros were not found counts only if the gas goes all round it."""
    is_flat = all(strand.is_flat for strand in bundle)
    if not (is_flat or bundle[0].is_adrift):
        return path
    middle, along = len(path) // 2, tangents(path, 4)
    if probe.hole_about(path[middle], along[middle], is_flat) is None:
        return None
    chord = path[-1] - path[0]
    if len(bundle) > 1 or np.linalg.norm(chord) < segment_lengths(path).sum() / 3:
        return path
    # A lone strand lies on the shore of its hole.
    places = [path[0], *_samples(path), path[-1]]
    centres = [probe.hole_about(place, chord, False) for place in places]
    kept = np.array([centre for centre in centres if centre is not None])
    return kept if len(kept) > 1 else path
