// Each kind of figure, as a function of its data. It returns Plotly's layout, and a function that
// gives the traces at a time and, for a volume, at the level of its surface.
"use strict";

const COLOURS = ["#f2620f", "#1b9e55", "#c0279c", "#3b5bdb"]; // of the components' vortices
const CLOUD = "#4a94d1";

const axis = (label, more) => ({ title: { text: literal(label) }, automargin: true, ...more });
const timeAxis = () => axis(report.timeUnit ? `t (${report.timeUnit})` : "t");
const colourBar = (label) => ({
  title: { text: literal(label), side: "right" },
  thickness: 12,
  exponentformat: "e",
});

function chart({ curves, log }) {
  const traces = curves.map(({ name, t, y }) => ({ name: literal(name), x: exact(t), y: exact(y) }));
  const yaxis = { type: log ? "log" : "linear", exponentformat: "e", automargin: true };
  const values = traces.flatMap(({ y }) => [...y.filter(Number.isFinite)]).sort((a, b) => a - b);
  const [low, high] = [values[0], values.at(-1)];
  // A constant is drawn flat, and not as its round-off magnified.
  const margin = 1e-3 * Math.abs(high);
  if (!log && high - low < 1e-6 * margin) yaxis.range = [low - margin, high + margin];
  return { layout: { xaxis: timeAxis(), yaxis, showlegend: true }, traces: () => traces };
}

function point(figure) {
  const { layout, traces } = chart(figure);
  const [curve] = traces();
  const mark = (time) => ({ x: [time], y: [curve.y[curve.x.indexOf(time)]], mode: "markers" });
  layout.yaxis.title = { text: curve.name };
  return { layout: { ...layout, showlegend: false }, traces: (time) => [curve, mark(time)] };
}

function line({ axes, frames, label }) {
  const [low, high] = rangeOf(frames);
  const range = [low - 0.05 * (high - low), high + 0.05 * (high - low)];
  const x = exact(axes[0].values);
  return {
    layout: { xaxis: axis(axes[0].label), yaxis: axis(label, { range, exponentformat: "e" }) },
    traces: (time) => [{ x, y: unpacked(nearest(frames, time)), mode: "lines" }],
  };
}

function plane(figure) {
  const { axes, frames, label } = figure;
  const [x, y] = axes.map(({ values }) => exact(values));
  const [low, high] = rangeOf(frames);
  const isSigned = low < -1e-12 * Math.abs(high); // then 0 is in the middle of the colours
  const [zmin, zmax] = isSigned ? [Math.min(low, -high), Math.max(-low, high)] : [low, high];
  const colorscale = isSigned ? "RdBu" : "Viridis";
  const [across, up] = extents(figure).map((range, k) =>
    axis(axes[k].label, { range, constrain: "domain", showgrid: false, zeroline: false }),
  );
  const image = (frame) => {
    const values = unpacked(frame);
    const z = Array.from(x, (_, i) => values.slice(i * y.length, (i + 1) * y.length));
    const look = { colorscale, colorbar: colourBar(label), zhoverformat: ".4g" };
    return { type: "heatmap", name: "", x, y, z, transpose: true, zmin, zmax, ...look };
  };
  const marks = ({ name, positive, colour, x, y }) => {
    const symbol = positive ? "circle-open" : "square-open";
    const color = positive || report.isMixture ? colour : "white";
    const marker = { symbol, color, size: 9, line: { width: 2 } };
    return { name: `${name} ${positive ? "+" : "−"}`, x, y, mode: "markers", marker };
  };
  return {
    layout: {
      xaxis: across,
      yaxis: { ...up, scaleanchor: "x" },
      plot_bgcolor: "#d5d9dd", // shows where values are missing
      showlegend: figure.vortices.length > 0,
      legend: { orientation: "h", y: 1, yanchor: "bottom", bgcolor: "#d5d9dd" },
    },
    traces: (time) => [...shown(frames, time).map(image), ...vortices(figure, time).map(marks)],
  };
}

function volume(figure) {
  const { axes, frames, label, isCloud } = figure;
  const grid = { x: [], y: [], z: [] };
  const [xs, ys, zs] = axes.map(({ values }) => exact(values));
  for (const x of xs) for (const y of ys) for (const z of zs) {
    grid.x.push(x);
    grid.y.push(y);
    grid.z.push(z);
  }
  const [cmin, cmax] = rangeOf(frames);
  const farBelow = cmin - 100 * (cmax - cmin); // stands for nan, with which Plotly draws nothing
  const hidden = { show: false };
  const surface = (frame, share) => {
    // A cloud is measured by its peak at that time, so that it stays in sight as it expands.
    const level = isCloud ? share * frame.high : cmin + share * (cmax - cmin);
    const colours = isCloud
      ? { colorscale: [[0, CLOUD], [1, CLOUD]], showscale: false, opacity: 0.25 }
      : { colorscale: "Viridis", colorbar: colourBar(label), cmin, cmax, opacity: 0.6 };
    return {
      type: "isosurface",
      ...grid,
      value: unpacked(frame).map((value) => (Number.isNaN(value) ? farBelow : value)),
      isomin: level,
      isomax: cmax + (cmax - cmin), // beyond all values, so that only the lower surface is drawn
      caps: { x: hidden, y: hidden, z: hidden },
      flatshading: false,
      hoverinfo: "skip",
      ...colours,
    };
  };
  const lines = ({ name, colour, x, y, z }) => {
    const look = { mode: "lines", line: { color: colour, width: 7 } };
    return { type: "scatter3d", name, x, y, z, ...look };
  };
  const ranges = extents(figure);
  const sides = ranges.map(([low, high]) => high - low);
  const [x, y, z] = sides.map((side) => (1.6 * side) / Math.hypot(...sides));
  const [xaxis, yaxis, zaxis] = ranges.map((range, k) =>
    axis(axes[k].label, { range, showspikes: false, nticks: Math.ceil(2 + 6 * [x, y, z][k]) }),
  );
  const camera = { eye: { x: 1.0, y: -1.55, z: 0.7 }, center: { x: 0, y: 0, z: -0.15 } };
  // In its default mode Plotly ignores the mouse for half a second after each frame.
  const scene = { xaxis, yaxis, zaxis, camera, dragmode: "orbit" };
  return {
    firstLevel: cmin < -0.1 * Math.abs(cmax) ? 65 : 10, // for signed values, a little above 0
    layout: {
      scene: { ...scene, aspectmode: "manual", aspectratio: { x, y, z } },
      margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: report.isMixture,
      legend: { orientation: "h", y: 0 },
    },
    traces: (time, share) => [
      { type: "scatter3d", x: [], y: [], z: [] }, // keeps the scene while nothing else is in it
      ...shown(frames, time).map((frame) => surface(frame, share)),
      ...vortices(figure, time).map(lines),
    ],
    describeLevel: (share) =>
      isCloud ? `${Math.round(100 * share)} % of the peak` : rounded(cmin + share * (cmax - cmin), 3),
  };
}

// The range of each axis: the run's box, or as far as the values reach.
function extents({ box, axes }) {
  return box ?? axes.map(({ values }) => exact(values)).map((x) => [x[0], x.at(-1)]);
}

// The frame to show at a time, as a list that is empty if there are no frames.
function shown(frames, time) {
  return frames.length ? [nearest(frames, time)] : [];
}

// The groups of vortices to show at a time, each with its name, colour and coordinates.
function vortices({ vortices: frames, axes }, time) {
  return (nearest(frames, time)?.groups ?? []).map(({ component, positive, points }) => {
    const numbers = unpacked(points);
    const [x, y, z] = axes.map((_, k) => numbers.filter((_, n) => n % axes.length === k));
    const name = report.isMixture ? `component ${component}` : "vortices";
    return { name, positive, colour: COLOURS[(component - 1) % COLOURS.length], x, y, z };
  });
}

const KINDS = { chart, point, line, plane, volume };
