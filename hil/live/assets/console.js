// Asks the bench for what is new, shows it, and only then asks again. See hil/live/feed.py.
const byId = (id) => document.getElementById(id);
const ASK_EVERY_MS = 120;
const RETRY_MS = 1000;
const SPEEDS = [0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, SETUP.fastest];
const TRAIL_FRAMES = 300;

const seen = { frames: 0, events: 0, lines: 0 };
const kept = { frames: [], events: [], lines: [] };
const scene = new Scene(byId("scene"), SETUP.craft);
const globe = new Globe(byId("globe"), []);
const shown = new Map();
let bench = {};
let charts = [];
let socket = null;

const isOpen = () => socket.readyState === WebSocket.OPEN;
const send = (request) => isOpen() && socket.send(JSON.stringify(request));
const seconds = (time_s) => time_s.toFixed(clamp(Math.ceil(-Math.log10(SETUP.step_s) - 1e-9), 0, 6));
const badge = (level, text) => element("span", { className: `badge ${level}` }, text);
const tableRow = (...cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));

// Only what has changed is built again, so that text can be selected. A log stays at its end.
function fill(id, data, build) {
  const [parent, text] = [byId(id), JSON.stringify(data)];
  if (shown.get(id) === text) return;
  shown.set(id, text);
  const follows = parent.matches(".log") && parent.scrollHeight - parent.scrollTop - parent.clientHeight < 8;
  parent.replaceChildren(...data.flatMap(build));
  if (follows) parent.scrollTop = parent.scrollHeight;
}

function drawView() {
  const now = kept.frames.at(-1);
  if (!now) return;
  const axes = (frame) => viewFrame(frame, byId("view").value);
  const boresightIn = (frame) => within(axes(frame), rotate(frame.q_ib, frame.boresight_b));
  const recent = kept.frames.filter((frame) => now.t_s - frame.t_s < SETUP.period_s / 4);
  // The trail ends where the frames lie too far apart for the way between them to be known.
  const trail = recent.slice(-TRAIL_FRAMES).reverse().map(boresightIn);
  const gap = trail.findIndex((direction, k) => k && angleDeg(direction, trail[k - 1]) > 30);
  scene.draw(now, axes(now), gap < 0 ? trail : trail.slice(0, gap));
  globe.draw(now, recent.map(({ up_e }) => up_e));
  const digits = (value) => Number(value.toPrecision(3));
  const readings = [
    ["mode", now.mode],
    ["phase", now.phase],
    ["error", `${digits(now.error_deg)} deg`],
    ["body rate", `${digits(now.rate_deg_s)} deg/s`],
    ["light", now.sunlit ? "sunlit" : "eclipse"],
  ];
  fill("readings", readings, ([term, value]) => [element("dt", {}, term), element("dd", {}, value)]);
  byId("time").textContent = `t = ${seconds(now.t_s)} of ${seconds(SETUP.end_s)} s`;
  byId("progress").value = now.t_s / SETUP.end_s;
}

function drawCharts() {
  if (!kept.frames.length) return;
  if (!charts.length) charts = bench.charts.map((chart, k) => new RollingChart(byId("charts"), chart, k));
  const now_s = kept.frames.at(-1).t_s;
  const from_s = Math.max(kept.frames[0].t_s, now_s - byId("window").value);
  const frames = kept.frames.slice(Math.max(0, kept.frames.findLastIndex((frame) => frame.t_s <= from_s)));
  for (const chart of charts) chart.draw(frames, from_s, Math.max(now_s, from_s + 10 * SETUP.step_s));
}

function showState() {
  const { ending, flying, paused, speed } = bench;
  const going = !flying ? ["doubtful", "starting"] : paused ? ["doubtful", "paused"] : ["good", "flying"];
  const [level, text] = ending ? [ending.passed ? "good" : "bad", ending.verdict] : isOpen() ? going : ["bad", "the bench does not answer"];
  Object.assign(byId("state"), { className: `badge ${level}`, textContent: text });
  for (const control of document.querySelectorAll(".steers")) control.disabled = !(flying && isOpen()) || Boolean(ending);
  if (!SETUP.realtime && flying) {
    const label = paused ? "Resume" : "Pause";
    if (byId("pause").textContent !== label) byId("pause").textContent = label;
    if (shown.get("speed") !== speed) shown.set("speed", (byId("speed").value = speed));
  }
  if (!ending) return;
  if (byId("ending").hidden) scrollTo(0, 0);
  byId("ending").hidden = false;
  byId("report").hidden = !isOpen();
  byId("error").hidden = !ending.error;
  fill("error", [ending.error || ""], (line) => line);
  fill("stored", [ending.report], (path) => path);
}

function linkRows() {
  const { frames_lost, frames_corrupt, deadline_misses, latency_ms } = bench.link || {};
  const rows = [["kind", SETUP.link], ["software", bench.software]];
  if (!["fused", "library"].includes(SETUP.link)) rows.push(["frames lost", frames_lost], ["frames corrupt", frames_corrupt]);
  if (SETUP.realtime) rows.push(["deadlines missed", deadline_misses], ["latency, ms", latency_ms?.toFixed(2)]);
  return rows.filter(([, value]) => value !== undefined && value !== "");
}

function showLists() {
  for (const form of ["command", "fault"]) {
    const orders = bench.orders.filter((order) => order.form === form).reverse();
    fill(`${form}-answers`, orders, ({ text, answer, level }) => element("li", {}, `${text} `, badge(level, answer)));
  }
  fill("parts", bench.parts || [], ({ part, truth, faulty, said, level }) => tableRow(part, faulty ? badge("bad", truth) : truth || "works", badge(level, said)));
  fill("link", linkRows(), (cells) => tableRow(...cells));
  fill("events", kept.events, ({ t_s, name, warns, text }) =>
    element("li", { className: warns ? "doubtful" : "" }, element("time", {}, t_s === null ? "" : `${seconds(t_s)} s`), element("span", {}, element("b", {}, name), ` ${text}`)),
  );
  const printed = [...kept.lines, bench.open_line].join("\n");
  byId("printed").hidden = !printed;
  fill("text", [printed], (text) => text);
}

function take(news) {
  bench = news.status;
  for (const name of Object.keys(seen)) {
    kept[name] = [...kept[name], ...news[name].new].slice(-SETUP.kept[name]);
    seen[name] = news[name].seen;
  }
  const behind = Object.keys(seen).some((name) => news[name].left > 0);
  setTimeout(() => send({ seen }), behind ? 0 : ASK_EVERY_MS);
  showState();
  showLists();
  if (news.frames.new.length && !news.frames.left) (drawView(), drawCharts());
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
  socket.onopen = () => send({ seen });
  socket.onmessage = ({ data }) => take(JSON.parse(data));
  socket.onclose = () => {
    showState();
    if (!bench.ending) setTimeout(connect, RETRY_MS);
  };
}

if (!SETUP.realtime) {
  const speeds = [...new Set([...SPEEDS, SETUP.speed])].sort((a, b) => a - b);
  byId("speed").append(...speeds.map((speed) => new Option(speed === SETUP.fastest ? "fastest" : `${speed}×`, speed, false, speed === SETUP.speed)));
  byId("speed").onchange = ({ target }) => send({ do: "speed", speed: Number(target.value) });
  byId("pause").onclick = () => send({ do: bench.paused ? "resume" : "pause" });
  byId("step").onclick = () => send({ do: "step" });
}
byId("stop").onclick = () => confirm("End the run here? It cannot go on afterwards.") && send({ do: "stop" });
byId("report").href = `report.html${location.search}`;
byId("view").value = SETUP.view;
byId("view").onchange = drawView;
byId("window").onchange = drawCharts;
addEventListener("resize", () => (drawView(), drawCharts()));
scene.steer(drawView);
setUpCommandForm(byId("command"), send);
setUpFaultForm(byId("fault"), send);
connect();
showState();
