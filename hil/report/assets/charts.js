// Draws the charts. Each is drawn anew from a little state, so that going back gives the opening view exactly.
const byId = (id) => document.getElementById(id);

// What the charts of a page share: the times in view, if zoomed, and the compared runs that are hidden.
const SHARED = { during: null, hiddenRuns: new Set() };

class Figure {
  constructor(element, chart) {
    for (const line of chart.lines || []) line.spans ??= line.xs ? [] : [chart.marks.span];
    Object.assign(this, { element, chart, traces: tracesOf(chart), zoom: {}, uncut: false });
    this.log = Boolean(chart.series) && isLog(chart);
    this.linked = Boolean(chart.marks?.span) && !chart.close_up;
    // A level far above the data would flatten it. It starts hidden, unless it is a requirement.
    const peak = chart.lines?.length ? largest((chart.series || []).flatMap(({ y }) => y.map(Math.abs))) : 0;
    this.hidden = new Set((chart.lines || []).filter(({ required, y }) => !required && y > 10 * peak).map(({ name }) => name));
    this.addButtons();
  }

  addButtons() {
    const { chart, element } = this;
    const listed = chart.legend ?? (Boolean(chart.tall || chart.lines?.length) || !(chart.steps || chart.traces || chart.low));
    this.entries = legendButtons(listed ? this.traces : [], (name) => this.toggle(name));
    this.cutButton = made("button", { className: "cut", hidden: true, onclick: () => ((this.uncut = !this.uncut), this.draw()) });
    this.resetButton = made("button", { className: "reset", textContent: "Reset zoom", onclick: () => this.reset() });
    element.before(this.resetButton, made("div", { className: "legend" }));
    element.previousSibling.append(...this.entries.values(), this.cutButton);
  }

  listen() {
    this.element.on("plotly_relayout", (change) => {
      const rangeOf = (axis) => (Object.keys(change).some((key) => key.startsWith(`${axis}.range`)) ? [...this.element.layout[axis].range] : undefined);
      const [x, y] = [rangeOf("xaxis"), rangeOf("yaxis")];
      if (!x && !y) return;
      if (x && this.linked) return zoomTo(x, this, y);
      this.zoom = { x: x || this.zoom.x, y };
      this.draw();
    });
    // Plotly would take a swipe for a zoom. Left alone it scrolls, and a tap arrives as a click.
    this.element.addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });
    this.element.addEventListener("mousedown", (event) => event.detail > 1 && (event.stopPropagation(), event.preventDefault(), this.reset()), true);
  }

  reset() {
    this.uncut = false;
    if (this.linked) return zoomTo(null);
    this.zoom = {};
    this.draw();
  }

  isRun(name) {
    return this.traces.some((trace) => trace.meta === name);
  }

  toggle(name) {
    const hidden = this.isRun(name) ? SHARED.hiddenRuns : this.hidden;
    if (!hidden.delete(name)) hidden.add(name);
    for (const figure of this.isRun(name) ? FIGURES : [this]) figure.draw();
  }

  shows(name, run) {
    return !this.hidden.has(name) && !SHARED.hiddenRuns.has(run);
  }

  get during() {
    return (this.linked ? SHARED.during : this.zoom.x) || this.chart.marks?.span;
  }

  // Fitted to what is in view, so that an early tumble does not flatten a later part.
  scale() {
    const { chart, during } = this;
    if (chart.steps) return { range: [-0.5, new Set(chart.series.flatMap(({ y }) => y)).size - 0.5] };
    if (!chart.series) return {};
    const series = chart.series.filter(({ name, run }) => this.shows(name, run));
    const curves = series.map((each) => valuesIn(each, during));
    const lines = (chart.lines || []).filter(({ name, run, spans }) => this.shows(name, run) && spans.some(([start, end]) => end >= during[0] && start <= during[1]));
    if (this.log) return { type: "log", range: logRange(chart, curves, limitsOf(lines)) };
    const top = cutOff(chart, series, during);
    Object.assign(this.cutButton, { hidden: !top, textContent: this.uncut ? "Fit the usual values" : "Some values are off the scale" });
    const reach = during === chart.marks?.span ? Infinity : 10 * largest(curves.flat().map(Math.abs));
    const mirrors = chart.bands ? curves.map((curve) => curve.map((y) => -y)) : [];
    return { range: linearRange(chart, [...curves, ...mirrors], lines.map(({ y }) => y).filter((y) => y <= reach), this.uncut ? 0 : top) };
  }

  shapes() {
    const { chart } = this;
    const deadlines = (chart.lines || []).filter(({ name, run, xs }) => xs && this.shows(name, run));
    return [
      ...(chart.marks?.span ? markShapes(chart.marks, this.during) : []),
      ...deadlines.flatMap(({ name, xs }) => xs.map((x) => upright(x, { ...this.traces.find((trace) => trace.name === name).line }))),
    ];
  }

  layout() {
    const { chart, element } = this;
    const width = element.clientWidth;
    const { xaxis, yaxis } = plainAxes(chart);
    const rows = rowLabels(chart).map((label) => [label, folded(label, Math.max(12, width / 22))]);
    if (rows.length) {
      const aliases = rows.map(([label, lines]) => [label, lines.join("<br>")]);
      Object.assign(yaxis, yaxis.ticktext ? { ticktext: aliases.map(([, alias]) => alias) } : { labelalias: Object.fromEntries(aliases) });
      element.style.minHeight = `${60 + rows.length * (5 + 15 * largest(rows.map(([, lines]) => lines.length)))}px`;
    }
    const height = element.clientHeight;
    if (!chart.yaxis?.range) Object.assign(yaxis, this.scale());
    if (this.during) xaxis.range = [...this.during];
    if (this.zoom.y) yaxis.range = [...this.zoom.y];
    return {
      width,
      height,
      margin: { l: width < 500 ? 52 : 76, r: width < 500 ? 8 : 16, t: 16, b: 40 },
      font: { family: "system-ui, sans-serif", size: width < 720 ? 11 : 12 },
      colorway: COLOURS,
      showlegend: false,
      hoverlabel: { namelength: -1 },
      barmode: "overlay",
      plot_bgcolor: chart.map ? "#e3eef7" : "white",
      shapes: this.shapes(),
      xaxis: ticked(xaxis, (width - 90) / 2),
      yaxis: ticked(yaxis, height - 50),
    };
  }

  draw() {
    for (const [name, button] of this.entries) button.setAttribute("aria-pressed", this.shows(name, name));
    this.resetButton.hidden = !(this.zoom.x || this.zoom.y || (this.linked && SHARED.during));
    const data = this.traces.map((trace) => ({ ...trace, visible: this.shows(trace.name, trace.meta) }));
    Plotly.react(this.element, data, this.layout(), PLOT_OPTIONS);
    // The ticks of a logarithmic axis depend on its range, which Plotly may only now have chosen.
    const { xaxis, yaxis } = this.element.layout;
    const unticked = Object.entries({ xaxis, yaxis }).filter(([, axis]) => axis.type === "log" && axis.autorange);
    for (const [name, { range }] of unticked) this.chart[name] = { ...this.chart[name], range: [...range] };
    if (unticked.length) this.draw();
  }

  fit() {
    const { clientWidth, clientHeight, layout } = this.element;
    if (clientWidth > 150 && (clientWidth !== layout.width || clientHeight !== layout.height)) this.draw();
  }
}

function savePicture({ data, layout }) {
  const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
  Plotly.downloadImage({ data, layout: { ...layout, legend, showlegend: true } }, { format: "png", width: layout.width, height: layout.height + 40, scale: 2, filename: "chart" });
}

const PLOT_OPTIONS = {
  displaylogo: false,
  showTips: false,
  doubleClick: false,
  modeBarButtons: [[{ name: "save", title: "Save as a picture", icon: Plotly.Icons.camera, click: savePicture }]],
};

// Shows these times, or with null the whole run, on every chart of it. One may keep the height that was dragged out.
function zoomTo(during, dragged, heights) {
  const linked = FIGURES.filter((figure) => figure.linked);
  const [first, last] = linked[0].chart.marks.span;
  const [start, end] = during ? [Math.max(first, during[0]), Math.min(last, during[1])] : [first, last];
  SHARED.during = start < end && end - start < last - first ? [start, end] : null;
  for (const figure of linked) {
    figure.zoom = figure === dragged ? { y: heights } : {};
    figure.draw();
  }
  showTimes(linked[0].chart.marks);
}

function showTimes({ span, settled }) {
  const shown = SHARED.during || span;
  const hasSettledPart = settled > 0 && settled < span[1];
  [byId("from").value, byId("until").value] = shown.map((time_s) => Number(time_s.toPrecision(7)));
  byId("settled").textContent = SHARED.during || !hasSettledPart ? "Show the whole run" : "Zoom to the settled part";
  byId("settled").disabled = !SHARED.during && !hasSettledPart;
  byId("settled").onclick = () => zoomTo(SHARED.during ? null : [settled, span[1]]);
  // An end that is left empty, or that the other has passed, goes back to that of the run.
  byId("from").onchange = ({ target: { valueAsNumber: start } }) => zoomTo([start || 0, start >= shown[1] ? span[1] : shown[1]]);
  byId("until").onchange = ({ target: { valueAsNumber: end } }) => zoomTo([end <= shown[0] ? 0 : shown[0], end || span[1]]);
}

const PLOTS = [...document.querySelectorAll(".chart")];
const FIGURES = PLOTS.map((element, index) => new Figure(element, CHARTS[index]));
for (const figure of FIGURES) {
  figure.draw();
  figure.listen();
  FITTERS.push(() => figure.fit());
}
if (byId("times")) showTimes(FIGURES.find(({ linked }) => linked).chart.marks);
