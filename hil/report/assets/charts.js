// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444"];
const LIMIT_COLOUR = "#b3261e";

function traces(chart) {
  const cycle = chart.paired ? chart.series.length / 2 : COLOURS.length;
  return chart.series.map((series, index) => ({
    name: series.name,
    x: series.x,
    y: series.y,
    mode: series.dots_from === undefined ? "lines" : "lines+markers",
    marker: { size: series.dots_from === undefined ? 0 : series.x.map((_, i) => (i < series.dots_from ? 0 : 6)) },
    line: { width: 1.4, color: COLOURS[index % cycle], dash: chart.paired && index >= cycle ? "dash" : "solid" },
  }));
}

// A limit far above the data would flatten it. It starts hidden, and its legend entry shows it.
function limitTraces(chart, end) {
  const peak = Math.max(0, ...chart.series.map((series) => Math.max(...series.y.map(Math.abs))));
  return Object.entries(chart.limits || {}).map(([name, limit]) => {
    const start = name.startsWith("settled") ? Math.min(chart.settled, end) : 0;
    return {
      name: `${name} (${limit})`,
      x: chart.signed ? [start, end, null, start, end] : [start, end],
      y: chart.signed ? [limit, limit, null, -limit, -limit] : [limit, limit],
      mode: "lines",
      line: { width: 1.2, color: LIMIT_COLOUR, dash: "longdash" },
      visible: chart.log || limit < 10 * peak ? true : "legendonly",
    };
  });
}

// A value that is zero but for rounding would stretch the axis over twenty decades.
function logScale(chart) {
  const peak = Math.max(...chart.series.map((series) => Math.max(...series.y)));
  return { type: "log", autorangeoptions: peak > 0 ? { clipmin: Math.log10(peak) - 7 } : {} };
}

function shapes(chart, end) {
  const fullHeight = { yref: "paper", y0: 0, y1: 1, layer: "below" };
  const marks = (chart.replans || []).map((x) => ({
    ...fullHeight, type: "line", x0: x, x1: x, line: { width: 1, color: "#7a8594", dash: "dot" },
  }));
  if (chart.settled > 0) {
    marks.push({ ...fullHeight, type: "rect", x0: 0, x1: Math.min(chart.settled, end), fillcolor: "rgba(120,135,155,0.09)", line: { width: 0 } });
  }
  return marks;
}

function draw(element, chart) {
  const end = Math.max(...chart.series.map((series) => series.x.at(-1)));
  const axis = (text) => ({ title: { text }, gridcolor: "#edf0f4", zerolinecolor: "#cfd6df", exponentformat: "e", automargin: true });
  const layout = {
    margin: { l: 70, r: 10, t: 30, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: axis(chart.x),
    yaxis: { ...axis(chart.y), ...(chart.log ? logScale(chart) : {}) },
    shapes: shapes(chart, end),
  };
  const options = { responsive: true, displaylogo: false, showSendToCloud: false };
  return Plotly.newPlot(element, [...traces(chart), ...limitTraces(chart, end)], layout, options);
}

document.querySelectorAll(".chart").forEach((element, index) => draw(element, CHARTS[index]));
