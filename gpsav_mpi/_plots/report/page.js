// Puts the figures on the page, and works their sliders and buttons.
"use strict";

const FRAME_MS = 80;
const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false, typesetMath: false };

// Films wait while the mouse or a finger is down, since a new frame would upset a drag.
let isHeld = false;
for (const type of ["pointerdown", "pointerup", "pointercancel"]) {
  const note = ({ button }) => (isHeld = type === "pointerdown" && button === 0);
  addEventListener(type, note, { capture: true });
}

const commonLayout = () => ({
  margin: { l: 45, r: 10, t: 35, b: 40 },
  font: { family: "system-ui, sans-serif" },
  legend: { orientation: "h", y: 1, yanchor: "bottom", font: { size: 10 } },
  uirevision: "kept", // so that the zoom outlasts a change of frame
});

// Add a figure's box to the page, with its text.
function addBox(figure) {
  const box = document.getElementById("figure").content.firstElementChild.cloneNode(true);
  const section = document.getElementById(figure.kind === "chart" ? "charts" : "films");
  const origin = figure.file === "snapshot_observables.csv" ? ", from the snapshots" : "";
  box.className = figure.kind;
  box.querySelector("h3").textContent = figure.title + origin;
  if (figure.thinned) box.querySelector(".thinned").textContent = `Thinned: ${figure.thinned}.`;
  section.hidden = false;
  section.querySelector(".figures").append(box);
  return box;
}

// The times of a figure's slider: those of its field and of its vortices.
function timesOf({ kind, curves, frames = [], vortices = [] }) {
  if (kind === "point") return exact(curves[0].t);
  const times = [...frames, ...vortices].map(({ t }) => t).sort((a, b) => a - b);
  return times.filter((time, k) => k === 0 || instant(time) !== instant(times[k - 1]));
}

// Say so if the density and the vortices on show are from different times.
function mismatch({ frames = [], vortices = [] }, time) {
  if (!frames.length || !vortices.length) return "";
  const [field, marks] = [frames, vortices].map((each) => instant(nearest(each, time).t));
  return field === marks ? "" : `The vortices are from ${marks}, the density from ${field}.`;
}

// Draw a figure in its box, and again whenever one of its sliders moves.
function start(figure, box) {
  const find = (selector) => box.querySelector(selector);
  const [plot, slider, level] = [".plot", ".time input", ".level input"].map(find);
  const { layout: own, traces, describeLevel, firstLevel } = KINDS[figure.kind](figure);
  const layout = { ...commonLayout(), ...own };
  const times = timesOf(figure);

  function draw() {
    const [time, share] = [times[slider.value], level.value / 100];
    if (times.length) find(".time output").textContent = instant(time);
    if (describeLevel) find(".level output").textContent = describeLevel(share);
    find(".mismatch").textContent = mismatch(figure, time);
    // Plotly misses some moves of the camera, such as by touch, and would undo them.
    const camera = plot._fullLayout?.scene?._scene?.getCamera();
    if (camera) layout.scene.camera = camera;
    return Plotly.react(plot, traces(time, share), layout, CONFIG);
  }

  find(".time").hidden = !times.length;
  find(".level").hidden = !describeLevel;
  find(".mismatch").hidden = !figure.vortices?.length;
  slider.max = Math.max(times.length - 1, 0);
  slider.value = slider.max;
  level.value = firstLevel;
  slider.disabled = find("button").disabled = times.length < 2;
  slider.oninput = level.oninput = draw;
  playOnClick(find("button"), slider, draw);
  return draw();
}

// Let a button step a slider on, round and round, until it is clicked again.
function playOnClick(button, slider, draw) {
  let timer = null;
  function advance() {
    const count = Number(slider.max) + 1;
    if (!isHeld) {
      slider.value = (slider.valueAsNumber + 1) % count;
      draw();
    }
    // A short film is played more slowly, so that it lasts two seconds.
    timer = setTimeout(advance, Math.max(FRAME_MS, 2000 / count));
  }
  button.onclick = () => {
    const wasPlaying = timer !== null;
    clearTimeout(timer);
    timer = null;
    button.textContent = wasPlaying ? "Play" : "Pause";
    if (!wasPlaying) advance();
  };
}

async function main() {
  const rank = ({ isCloud, axes = [] }) => (isCloud ? 4 : axes.length);
  const figures = [...report.figures].sort((a, b) => rank(b) - rank(a));
  const boxes = figures.map(addBox); // all first, so that each has its final width
  for (const [k, figure] of figures.entries()) {
    await start(figure, boxes[k]);
    await new Promise((resolve) => setTimeout(resolve)); // lets the browser show it
  }
  document.body.dataset.drawn = "all";
}

main();
