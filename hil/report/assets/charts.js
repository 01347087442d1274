// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444"];
const LIMIT_COLOUR = "#b3261e";

function traces(chart) {
  const cycle = chart.paired ? chart.series.length / 2 : COLOURS.length;
  return chart.series.map((series, index) => {
    const second = chart.paired && index >= cycle;
    const mirrored = chart.bands && second;
    return {
      name: series.name,
      x: mirrored ? [...series.x, null, ...series.x] : series.x,
      y: mirrored ? [...series.y, null, ...series.y.map((y) => -y)] : series.y,
      mode: series.dots_from === undefined ? "lines" : "lines+markers",
      marker: { size: series.dots_from === undefined ? 0 : series.x.map((_, i) => (i < series.dots_from ? 0 : 6)) },
      opacity: chart.bands && !second ? 0.55 : 1,
      line: {
        width: chart.steps ? 3 : 1.4,
        shape: chart.steps || chart.stairs ? "hv" : "linear",
        color: COLOURS[index % cycle],
        dash: second && !mirrored ? "dash" : "solid",
      },
    };
  });
}

// A limit far above the data would flatten it. It starts hidden, and its legend entry shows it.
function limitTraces(chart, end) {
  const peak = Math.max(0, ...chart.series.map((series) => Math.max(...series.y.map(Math.abs))));
  return Object.entries(chart.limits || {}).map(([name, limit]) => {
    const start = name.startsWith("settled") ? Math.min(chart.marks.settled, end) : 0;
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

function scale(chart) {
  if (chart.steps) return { type: "category" };
  if (chart.bands) {
    const sizes = chart.series.flatMap((series) => series.y.map(Math.abs)).filter(Boolean).sort((a, b) => a - b);
    const top = 1.6 * sizes[Math.floor(0.97 * sizes.length)];
    return top ? { range: [-top, top] } : {};
  }
  if (!chart.log) return {};
  // A value that is zero but for rounding would stretch the axis over twenty decades.
  const sizes = chart.series.flatMap((series) => series.y).filter((y) => y > 0);
  const peak = sizes.reduce((a, b) => Math.max(a, b), 0);
  const tooDeep = sizes.some((y) => y < 1e-7 * peak);
  return { type: "log", ...(tooDeep ? { range: [Math.log10(peak) - 6, Math.log10(peak) + 0.3] } : {}) };
}

function shapes(marks, end) {
  const fullHeight = { yref: "paper", y0: 0, y1: 1, layer: "below" };
  const vertical = (x, color, dash) => ({ ...fullHeight, type: "line", x0: x, x1: x, line: { width: 1, color, dash } });
  return [
    ...marks.eclipses.map(([x0, x1]) => ({ ...fullHeight, type: "rect", x0, x1, fillcolor: "rgba(90,105,135,0.11)", line: { width: 0 } })),
    ...marks.replans.map((x) => vertical(x, "#7a8594", "dot")),
    ...(marks.settled > 0 && marks.settled < end ? [vertical(marks.settled, "#13612f", "dash")] : []),
    ...marks.faults.map((fault) => ({
      ...vertical(fault.x, LIMIT_COLOUR, "solid"),
      label: { text: fault.text, textangle: 0, textposition: "end", xanchor: "left", yanchor: "top", font: { color: LIMIT_COLOUR } },
    })),
  ];
}

function draw(element, chart) {
  const end = chart.marks && Math.max(...chart.series.map((series) => series.x.at(-1)));
  const axis = (text) => ({ title: { text }, gridcolor: "#edf0f4", zerolinecolor: "#cfd6df", exponentformat: "e", automargin: true });
  const layout = {
    margin: { l: 70, r: 10, t: 30, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: Boolean(chart.tall) || !(chart.steps || chart.traces),
    barmode: "overlay",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { ...axis(chart.x), minexponent: 6 },
    yaxis: { ...axis(chart.y), ...scale(chart) },
    shapes: chart.marks ? shapes(chart.marks, end) : [],
  };
  const options = { responsive: true, displaylogo: false, showSendToCloud: false };
  return Plotly.newPlot(element, chart.traces || [...traces(chart), ...limitTraces(chart, end)], layout, options);
}

document.querySelectorAll(".chart").forEach((element, index) => draw(element, CHARTS[index]));
