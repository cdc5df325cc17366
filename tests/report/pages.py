"""A report read back without a browser, and a small run with every kind of view."""

import base64
import html
import json
import re

import numpy as np
from runs import BOX

from gpsav_mpi._cli.main import main

ODD_NAME = "<b>a &amp; $name$ <!--"
ODD_TEXT = "</script><img src=x> $data &lt;"

# The vortex is off the centre of a rotating trap, so it moves.
EVERY_VIEW = f"""# {ODD_TEXT}
{BOX}
vortices_every = 0.02
[observables]
left_energy = "density * (x < 0)"
[views.cloud]
every = 0.05
[views.root]
quantity = "sqrt(x) * density"
[views.cut]
at = {{ z = 0 }}
quantity = "sqrt(x) * (y<1) * density"
[views.profile]
integrate = "yz"
space = "momentum"
[views.centre]
at = {{ x = 1, y = 0, z = 0 }}
"""


class Page:
    """The report of a run, newly written."""

    def __init__(self, folder):
        assert main(["report", str(folder)]) == 0
        self.html = (folder / "report.html").read_text("utf-8")
        self.data = json.loads(self.between('type="application/json">', "</script>"))
        self.figures = self.data["figures"]
        self.state = self.between('id="state" class="', '"')
        self.head = html.unescape(self.between("<body>", "<noscript>"))
        self.notes = html.unescape(self.between('id="notes">', "</section>"))

    def between(self, start, end):
        return self.html.partition(start)[2].partition(end)[0]

    def figure(self, title):
        (found,) = [each for each in self.figures if re.match(title, each["title"])]
        return found

    def curve(self, name):
        (found,) = [c for f in self.figures for c in f.get("curves", ()) if c["name"] == name]
        return doubles(found["t"]), doubles(found["y"])


def doubles(text):
    return np.frombuffer(base64.b64decode(text), "<f8")


def unpacked(frame):
    codes = np.frombuffer(base64.b64decode(frame["codes"]), "<u2")
    values = np.interp(codes, [0, 65534], [frame["low"], frame["high"]])
    return np.where(codes == 65535, np.nan, values)


def film(figure):
    """All frames' values, indexed [t, ...]."""
    shape = [len(doubles(axis["values"])) for axis in figure["axes"]]
    return np.array([unpacked(frame).reshape(shape) for frame in figure["frames"]])


def points(group, ndim):
    """The points of a group of vortices, without the gaps between them."""
    rows = unpacked(group["points"]).reshape(-1, ndim)
    return rows[np.isfinite(rows[:, 0])]
