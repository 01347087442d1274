// A chart of the latest frames, on a 2D canvas.
const LINE_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444", "#a39a1c"];
const MOST_DECADES = 7;

// Users' and boards' text enters the page only through this, and so only as text.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Round numbers from `low` to `high`, at most one more than `count`.
function roundTicks(low, high, count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const spacing = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= count * (1 + 1e-9));
  const first = Math.ceil(low / spacing);
  return upTo(Math.floor(high / spacing) - first + 1).map((k) => Number(((first + k) * spacing).toPrecision(12)));
}

class RollingChart {
  constructor(parent, { title, unit, lines, log }, index) {
    Object.assign(this, { lines, log, index, canvas: element("canvas", { role: "img", ariaLabel: title }) });
    const legend = lines.map((line, k) => element("span", { style: `border-color: ${LINE_COLOURS[k % LINE_COLOURS.length]}` }, line));
    parent.append(element("figure", {}, element("figcaption", {}, element("b", {}, `${title}, ${unit}`), ...legend), this.canvas));
  }

  // NaN where there is nothing to draw.
  heights(frame) {
    return frame.charts[this.index].map((value) => (value === null || (this.log && value <= 0) ? NaN : this.log ? Math.log10(value) : value));
  }

  range(rows) {
    let [low, high] = this.log ? [Infinity, -Infinity] : [0, 0];
    for (const value of rows.flat()) if (!Number.isNaN(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    if (!this.log) return low < high ? [low - (high - low) / 20, high + (high - low) / 20] : [-1, 1];
    return low <= high ? [Math.max(Math.floor(low), Math.floor(high) + 1 - MOST_DECADES), Math.floor(high) + 1] : [-1, 1];
  }

  draw(frames, from_s, to_s) {
    const { context, width, height } = cleared(this.canvas);
    const [left, right, top, bottom] = [54, width - 16, 8, height - 20];
    const rows = frames.map((frame) => this.heights(frame));
    const [low, high] = this.range(rows);
    const x = (time_s) => left + ((right - left) * (time_s - from_s)) / (to_s - from_s);
    const y = (value) => bottom - ((bottom - top) * (Math.max(low, value) - low)) / (high - low);
    const label = (value) => (value && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e6) ? value.toExponential() : String(value));

    Object.assign(context, { fillStyle: "#5b6675", textAlign: "right" });
    const levels = roundTicks(low, high, 5).filter((level) => !this.log || Number.isInteger(level));
    for (const level of levels) context.fillText(label(this.log ? Number(`1e${level}`) : level), left - 5, y(level));
    context.textAlign = "center";
    const moments = roundTicks(from_s, to_s, Math.max(2, Math.floor(width / 80)));
    for (const time_s of moments) context.fillText(`${time_s} s`, Math.min(x(time_s), width - 24), height - 8);
    context.fillStyle = "#e4e8ee";
    for (const level of levels) context.fillRect(left, Math.round(y(level)), right - left, 1);
    for (const time_s of moments) context.fillRect(Math.round(x(time_s)), top, 1, bottom - top);

    context.rect(left, 0, width, height);
    context.clip();
    this.lines.forEach((_, line) => {
      Object.assign(context, { strokeStyle: LINE_COLOURS[line % LINE_COLOURS.length], lineWidth: 1.4 }).beginPath();
      rows.forEach((row, k) => context[k && !Number.isNaN(rows[k - 1][line]) ? "lineTo" : "moveTo"](x(frames[k].t_s), y(row[line])));
      context.stroke();
    });
  }
}
