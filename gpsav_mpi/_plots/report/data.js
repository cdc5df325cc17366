// The report's data, and how its numbers are unpacked. budget.py packs them.
"use strict";

const report = JSON.parse(document.getElementById("data").textContent);
const MISSING = 2 ** 16 - 1;

const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer;
const exact = (text) => new Float64Array(bytes(text));

function unpacked({ low, high, codes }) {
  const value = (code) => (code === MISSING ? NaN : low + ((high - low) * code) / (MISSING - 1));
  return Array.from(new Uint16Array(bytes(codes)), value);
}

// The lowest and the highest value of all frames, kept apart even if nothing varies.
function rangeOf(frames) {
  const ends = frames.flatMap(({ low, high }) => (low === null ? [] : [low, high]));
  const [low, high] = ends.length ? [Math.min(...ends), Math.max(...ends)] : [0, 0];
  return [low, high > low ? high : low + (Math.abs(low) || 1)];
}

// The frame nearest to a time, or undefined if there are no frames.
function nearest(frames, time) {
  const distance = (frame) => Math.abs(frame.t - time);
  return frames.reduce((best, each) => (distance(each) < distance(best) ? each : best), frames[0]);
}

const rounded = (number, digits) => String(Number(number.toPrecision(digits)));
const instant = (time) => `t = ${rounded(time, 6)} ${report.timeUnit}`.trim();

// Plotly reads tags and entities in its titles and names.
const literal = (text) => text.replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);
