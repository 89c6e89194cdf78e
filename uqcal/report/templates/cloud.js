"use strict";

// Seven digits tell apart any two values that a study is likely to hold.
const shown = (value) =>
  value === null || value === "" || Number.isNaN(value) ? "\u2013"
  : typeof value === "number" ? String(Number(value.toPrecision(7)))
  : value;

function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((size) => size * power >= 0.85 * rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

function padded(low, high, least) {
  const margin = 0.05 * Math.max(high - low, least);
  return [low - margin, high + margin];
}

// Beta of `rows` against the column `across`. The axes span all scenarios, so that they stand
// still while the filters change.
function drawCloud(canvas, { rows, across, series, index, weight, target, palette }) {
  const [width, height, left, top, right, bottom] = [900, 320, 52, 8, 888, 278];
  const pen = canvas.getContext("2d");
  pen.setTransform(2, 0, 0, 2, 0, 0);
  pen.clearRect(0, 0, width, height);

  const places = !across ? [0] : across.levels.map((level, code) => (across.number ? level : code));
  const known = places.filter((place) => place !== null);
  const named = !across?.number;
  const [x0, x1] = named ? [-0.5, places.length - 0.5] : padded(known[0], known.at(-1), 1e-9);
  const [y0, y1] = padded(Math.min(index.least, target), Math.max(index.most, target), 0.5);
  const x = (value) => left + ((value - x0) / (x1 - x0)) * (right - left);
  const y = (value) => bottom - ((value - y0) / (y1 - y0)) * (bottom - top);
  const line = (a, b, c, d, colour, dash = []) => {
    pen.strokeStyle = colour;
    pen.setLineDash(dash);
    pen.stroke(new Path2D(`M${a} ${b}L${c} ${d}`));
  };

  pen.font = "12px system-ui, Arial, sans-serif";
  pen.fillStyle = "#556070";
  pen.textAlign = "right";
  for (const value of ticks(y0, y1, 6)) {
    line(left, y(value), right, y(value), "#e8ebf0");
    pen.fillText(shown(value), left - 6, y(value) + 4);
  }
  pen.textAlign = "center";
  const stride = Math.ceil(places.length / 10);
  const marks = named ? places.filter((place) => place % stride === 0) : ticks(x0, x1, 10);
  for (const value of across ? marks : []) {
    const text = shown(named ? across.levels[value] : value);
    pen.fillText(text, x(value), bottom + 17, (right - left) / marks.length - 6);
  }
  line(left, bottom, right, bottom, "#556070");
  pen.fillStyle = "#1b2430";
  pen.fillText(across?.label ?? "", (left + right) / 2, height - 5);
  pen.rotate(-Math.PI / 2);
  pen.fillText("Reliability index \u03b2", -(top + bottom) / 2, 13);
  pen.rotate(Math.PI / 2);

  // Only the heaviest scenario of each small cell is drawn, which bounds the work at any size.
  const [columns, lines] = [width / 2, height / 2];
  const count = series?.levels.length ?? 1;
  const cells = new Float32Array(count * columns * lines).fill(-1);
  const apart = places.length <= 20 && across !== series ? 7 : 0;
  const pixels = places.map((place) => (place === null ? NaN : x(place)));
  for (let k = 0; k < rows.length; k++) {
    const row = rows[k];
    const group = series ? series.values[row] : 0;
    const at = pixels[across ? across.values[row] : 0] + apart * (group - (count - 1) / 2);
    const up = y(index.beta[row]);
    if (Number.isNaN(at + up)) continue;
    const cell = (group * columns + (at >> 1)) * lines + (up >> 1);
    if (weight[row] > cells[cell]) cells[cell] = weight[row];
  }
  const heaviest = cells.reduce((a, b) => (b > a ? b : a), 0) || 1;
  for (let cell = 0; cell < cells.length; cell++) {
    if (cells[cell] < 0) continue;
    const radius = Math.max(6 * Math.sqrt(cells[cell] / heaviest), 1.6);
    pen.fillStyle = palette[Math.floor(cell / (columns * lines))] + (cells[cell] ? "88" : "44");
    pen.beginPath();
    pen.arc((Math.floor(cell / lines) % columns) * 2 + 1, (cell % lines) * 2 + 1, radius, 0, 7);
    pen.fill();
  }
  line(left, y(target), right, y(target), "#1b2430", [6, 4]);
}
