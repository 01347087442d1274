// What is drawn in a chart that hil/report/charts.py describes: curves, limits, and the marks behind them.

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444", "#a39a1c"];
const LIMIT_COLOUR = "#b3261e";
const SETTLED_COLOUR = "#13612f";
const QUIET_COLOUR = "#5b6675";
const LIMIT_DASHES = ["9px,4px", "3px,3px", "10px,3px,2px,3px", "16px,3px"];
const BANDS = { eclipses: "rgba(90,105,135,0.11)", passes: "rgba(204,121,167,0.2)", slews: "rgba(230,159,0,0.12)" };
const MOST_LABELLED = 8;

function seriesTraces(chart) {
  const parts = chart.series.length - Boolean(chart.whole);
  const cycle = chart.paired ? parts / 2 : COLOURS.length;
  return chart.series.map((series, index) => {
    const second = chart.paired && index >= cycle && index < parts;
    const faint = chart.paired === "faint" && second;
    const mirrored = chart.bands && second;
    const color = index === parts ? COLOURS[6] : COLOURS[(series.colour ?? index) % cycle];
    return {
      name: series.name,
      meta: series.run,
      x: mirrored ? [...series.x, null, ...series.x] : series.x,
      y: mirrored ? [...series.y, null, ...series.y.map((y) => -y)] : series.y,
      mode: chart.dots || series.x.length === 1 ? "lines+markers" : "lines",
      marker: { size: 5 },
      ...(chart.filled && index > 0 ? { fill: "tonexty", fillcolor: `${color}22` } : {}),
      opacity: faint ? 0.3 : (chart.bands && !second) || chart.noisy ? 0.55 : chart.overlaid ? 0.8 : 1,
      zorder: chart.marks && !chart.paired && !chart.overlaid && index === 0 ? 1 : 0,
      showlegend: chart.log === true ? series.y.some(Boolean) : series.y.length > 0,
      line: { width: chart.steps ? 3 : 1.4, shape: chart.steps || chart.stairs ? "hv" : "linear", color, dash: second && !mirrored && !faint ? "6px,4px" : "solid" },
    };
  });
}

// A line that is a deadline stands upright, as a shape. Its trace is empty, and only puts it in the legend.
function lineTraces(chart) {
  let limits = 0;
  return (chart.lines || []).map(({ name, run, y, spans, required, colour }) => {
    const heights = chart.signed && y ? [y, -y] : [y];
    const color = colour === undefined ? (required ? LIMIT_COLOUR : QUIET_COLOUR) : COLOURS[colour % COLOURS.length];
    return {
      name,
      meta: run,
      x: heights.flatMap(() => spans.flatMap((span) => [...span, null])),
      y: heights.flatMap((height) => spans.flatMap(() => [height, height, null])),
      // A limit that holds for minutes of a day would be too short to see.
      mode: spans.length && spans.every(([start, end]) => end - start < 0.01 * (chart.marks.span[1] - chart.marks.span[0])) ? "lines+markers" : "lines",
      marker: { size: 5, symbol: "square" },
      zorder: 2,
      line: { width: required ? 1.6 : 1, color, dash: !required ? "2px,3px" : spans.length > 1 ? "solid" : LIMIT_DASHES[limits++ % LIMIT_DASHES.length] },
    };
  });
}

function landTrace() {
  const joined = (axis) => LAND.flatMap((ring) => [...ring[axis], null]);
  const look = { fill: "toself", fillcolor: "#eef0e6", line: { width: 0.7, color: "#98a3ad" } };
  return { x: joined(0), y: joined(1), mode: "lines", hoverinfo: "skip", showlegend: false, ...look };
}

const tracesOf = (chart) => [...(chart.map ? [landTrace()] : []), ...(chart.traces || seriesTraces(chart)), ...lineTraces(chart)];

const upright = (x, line) => ({ type: "line", yref: "paper", y0: 0, y1: 1, x0: x, x1: x, line });

// Those that lie between two times.
function markShapes(marks, [first, last]) {
  const labelled = (x, text, color, dash, yanchor) => ({
    ...upright(x, { color, dash, width: 1.8 }),
    opacity: color === LIMIT_COLOUR ? 0.65 : 1,
    label: {
      text,
      textangle: 0,
      textposition: "end",
      xanchor: x > first + 0.7 * (last - first) ? "right" : "left",
      yanchor,
      font: { color, size: 11 },
    },
  });
  const [faults, moments] = [marks.faults, marks.moments].map((each = []) => each.filter(({ x }) => x >= first && x <= last));
  const named = (fault) => (faults.length > MOST_LABELLED ? "" : faults.filter(({ x }) => x === fault.x).map(({ text }) => text).join(", "));
  // All the bands of a kind make one shape, as Plotly is slow with many.
  const bands = (spans, fillcolor) => {
    const path = spans.filter(([start, end]) => end >= first && start <= last).map(([start, end]) => `M${start},0H${end}V1H${start}Z`).join("");
    return path ? [{ type: "path", path, yref: "paper", layer: "below", fillcolor, line: { width: 0 } }] : [];
  };
  const lines = [
    ...(marks.replans || []).map((x) => ({ ...upright(x, { color: "#9aa4b2", dash: "dot", width: 1 }), layer: "below" })),
    ...(marks.settled > 0 ? [labelled(marks.settled, "settled", SETTLED_COLOUR, "solid", "bottom")] : []),
    ...faults.map((fault) => labelled(fault.x, named(fault), LIMIT_COLOUR, "solid", "top")),
    ...moments.map(({ x, text }, k) => labelled(x, moments.length > MOST_LABELLED ? "" : " <br>".repeat(1 + (k % 3)) + text, QUIET_COLOUR, "dot", "top")),
  ];
  return [...Object.entries(BANDS).flatMap(([kind, colour]) => bands(marks[kind] || [], colour)), ...lines.filter(({ x0 }) => x0 >= first && x0 <= last)];
}
