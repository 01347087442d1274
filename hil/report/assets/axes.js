// The range and the ticks of a chart's axes, for whatever is in view.
const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
const sortedSizes = (values) => Float64Array.from(values.filter(Boolean), Math.abs).sort();
const limitsOf = (lines) => lines.filter(({ required, y }) => required && y > 0).map(({ y }) => y);

// "if wide": where a tumble or a slew would flatten the rest on a linear axis.
function isLog(chart) {
  if (chart.log !== "if wide") return Boolean(chart.log);
  const each = (chart.overlaid ? chart.series : chart.series.slice(0, 1)).map(({ y }) => sortedSizes(y));
  const peak = largest(each.map(largest));
  if (peak > 0 && limitsOf(chart.lines || []).some((limit) => peak > 50 * limit || limit > 50 * peak)) return true;
  return each.some((sizes) => peak > 50 * sizes[Math.floor(0.3 * sizes.length)]);
}

// The values between two times. Where there are none, the two that the curve joins there.
function valuesIn({ x, y }, [start, end] = [-Infinity, Infinity]) {
  const inside = y.filter((_, k) => x[k] >= start && x[k] <= end);
  const next = x.findIndex((each) => each > end);
  return (inside.length || next < 1 ? inside : y.slice(next - 1, next + 1)).filter((each) => each !== null);
}

// The size at which to cut a chart off, if a few large values would flatten the rest. Else 0.
function cutOff(chart, series, during) {
  if (!chart.bands && !chart.fit_settled) return 0;
  const sizes = sortedSizes(series.flatMap((each) => valuesIn(each, during)));
  if (!chart.fit_settled) {
    const top = 1.6 * sizes[Math.floor(0.97 * sizes.length)];
    return sizes.at(-1) > top ? top : 0;
  }
  if (chart.marks.settled >= during[1]) return 0;
  const top = largest(series.flatMap((each) => valuesIn(each, [Math.max(during[0], chart.marks.settled), during[1]])).map(Math.abs));
  return sizes.at(-1) > (chart.noisy ? 3 : 15) * top ? 1.5 * top : 0;
}

function linearRange(chart, curves, levels, top) {
  const values = [...(top ? [-top, top] : curves.flat()), ...levels, ...(chart.signed ? levels.map((y) => -y) : [])];
  if (!values.length) return [0, 1];
  const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), chart.marks ? 0 : values[0]));
  const room = 0.06 * (high - low || Math.abs(high) || 1);
  return [low - room, high + room];
}

// A value that is zero but for rounding would stretch the axis over twenty decades.
function logRange(chart, curves, limits) {
  const sizes = sortedSizes(curves.flat());
  const top = largest([sizes.at(-1) || 0, ...limits]) || 1;
  const least = (chart.marks ? sizes[Math.floor(0.02 * sizes.length)] / 2 : sizes[0]) || top / 10;
  const peaks = curves.map(largest).filter((peak) => peak > 1e-10 * top);
  const deepest = Math.min(1e-6 * top, ...peaks.map((peak) => peak / 30));
  const bottom = Math.min(Math.max(least, deepest), ...limits.map((limit) => limit / 3));
  const decades = Math.log10(top / bottom) || 1;
  return [Math.log10(bottom) - 0.02 * decades, Math.log10(top) + 0.06 * decades];
}

// A logarithmic axis has labels however far it is zoomed. Fixed ones stay while two are in view.
function ticked(axis, pixels) {
  if (!axis.range) return axis;
  const [low, high] = [Math.min(...axis.range), Math.max(...axis.range)];
  const isLogarithmic = axis.type === "log";
  const inView = (axis.tickvals || []).map((value) => (isLogarithmic ? Math.log10(value) : value)).filter((at) => at >= low && at <= high);
  if (!isLogarithmic || inView.length > 1) return axis;
  const { tickvals, ticktext, dtick, ...free } = axis;
  const decades = high - low;
  if (decades <= 1) return { ...free, tickvals: evenTicks(10 ** low, 10 ** high) };
  return { ...free, dtick: decades <= 2 || pixels > 90 * decades ? "D2" : Math.ceil((28 * decades) / pixels) };
}

// Round numbers for a logarithmic axis that spans a decade at most.
function evenTicks(low, high) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / 3));
  const step = decade * [5, 2, 1].find((factor) => (high - low) / (factor * decade) >= 2.999);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => Number(((first + k) * step).toPrecision(12)));
}

// A label in lines of about so many letters.
function folded(label, letters) {
  const lines = [""];
  for (const piece of label.split(/(?<=[ ._/,](?!\d)|[ ,])/)) {
    if (lines.at(-1) && (lines.at(-1) + piece).trim().length > letters) lines.push("");
    lines[lines.length - 1] += piece;
  }
  return lines;
}

// The names along an upright axis, such as those of bars.
const rowLabels = (chart) => (chart.steps && chart.yaxis?.categoryarray) || chart.yaxis?.ticktext || [...new Set((chart.traces || []).filter(({ orientation }) => orientation === "h").flatMap(({ y }) => y))];

function plainAxes(chart) {
  const axis = (text) => ({ title: { text, standoff: 6 }, gridcolor: "#edf0f4", zerolinecolor: "#cfd6df", exponentformat: "e", minorloglabels: "complete", automargin: true });
  const xaxis = { ...axis(chart.x), minexponent: 8, separatethousands: true };
  const yaxis = { ...axis(chart.y), minexponent: 4, ...(chart.steps ? { type: "category" } : {}) };
  if (chart.steps || (chart.marks && chart.traces)) yaxis.fixedrange = true;
  if (chart.map) {
    const sea = (range, most) => ({ range, minallowed: -most, maxallowed: most, gridcolor: "#d3e2ee", zeroline: false, constrain: "domain" });
    Object.assign(xaxis, sea(chart.map.x, 180));
    Object.assign(yaxis, sea(chart.map.y, 90), { scaleanchor: "x" });
  }
  // Plotly writes into what it is given.
  return structuredClone({ xaxis: { ...xaxis, ...chart.xaxis }, yaxis: { ...yaxis, ...chart.yaxis } });
}
