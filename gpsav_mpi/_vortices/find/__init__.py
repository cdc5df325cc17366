"""The vortex finder, which gives signed points in 2D, and connected lines and rings in 3D.

One principle holds throughout: the charge that is reported within a closed path in the gas is the
winding of the phase along that path. So every zero is judged by the dark patch that it lies in.

    survey.py      each rank finds its zeros and dark cells, and where the cloud is (cloud.py)
    sections.py    plane by plane, the patches (patches.py) tell vortices from ghosts and holes
    points.py      in 2D, the judged zeros become point vortices, which is the last stage
    strands.py     in 3D, the faces of the zeros are joined into strands of unit charge
    tunnels.py     a hole through the gas becomes one line
    lines.py       strands are cut at the edge, bundled (bundles.py) and drawn (polylines.py)

The stages share these words:

    face           a side of a grid cell. It holds a zero of ψ if the phase winds round it
    dark           below a contour of the density. A cell that holds a zero is dark too
    patch          a connected set of dark cells in one grid plane
    cloud          the gas above the threshold, with the cores and holes that it surrounds
    depth          how far within the cloud a point is: log(surrounding density / threshold)
    hole           a patch in the cloud that is wider and emptier than a core, such as an obstacle
    shore          the edge of a hole, or of the cloud
    ghost          a zero that is no vortex, such as one in the vacuum or on a dark soliton
    spray          thin, ragged gas near the threshold, such as sound throws off the cloud
    section        the zeros that share one core or hole in one plane
"""

from .finder import find_vortices, noise_warning, vortices_on_root
from .result import Vortices
from .settings import FinderSettings

__all__ = ["FinderSettings", "Vortices", "find_vortices", "noise_warning", "vortices_on_root"]
