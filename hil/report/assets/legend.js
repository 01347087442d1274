// A chart's legend, as buttons: Plotly's own is out of a keyboard's reach, and crowds a narrow chart.
const made = (tag, properties) => Object.assign(document.createElement(tag), properties);

function swatch(trace, index) {
  const colour = [trace.line?.color, trace.marker?.color].find((each) => typeof each === "string") || COLOURS[index % COLOURS.length];
  const dash = { solid: "none", dash: "6,4", dot: "2,3" }[trace.line?.dash || "solid"] || trace.line.dash;
  const picture = made("span", { innerHTML: '<svg width="24" height="10" aria-hidden="true"><path/></svg>' });
  const isLine = trace.type !== "bar" && (trace.mode || "lines").includes("lines");
  const outline = { x: "M8,1l8,8m0,-8l-8,8", diamond: "M12,1l4,4l-4,4l-4,-4z" }[trace.marker?.symbol] || "M8,5a4,4 0 1 0 8,0a4,4 0 1 0 -8,0";
  const path = picture.querySelector("path");
  path.setAttribute("d", isLine ? "M0,5H24" : trace.type === "bar" ? "M4,1H20V9H4Z" : outline);
  Object.assign(path.style, { stroke: colour, fill: colour, strokeWidth: 2, strokeDasharray: dash, opacity: trace.opacity ?? 1 });
  return picture.firstChild;
}

// Names are escaped for Plotly, which reads tags.
const plainText = (name) => name.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");

// One for each name. `toggle` is given the name.
function legendButtons(traces, toggle) {
  const buttons = new Map();
  traces.forEach((trace, index) => {
    if (!trace.name || trace.showlegend === false || buttons.has(trace.name)) return;
    const button = made("button", { className: "entry", title: "Show or hide", onclick: () => toggle(trace.name) });
    button.append(swatch(trace, index), plainText(trace.name));
    buttons.set(trace.name, button);
  });
  return buttons;
}
