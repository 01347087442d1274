// The controls that move through the frames, and what is shown of each.
const END_S = TIMES.at(-1);
const FLATTENING = 1 / 298.257;
const TRAIL_DEG = 200;

const boresightIn = (state) => within(viewFrame(state, byId("view").value), rotate(state.q_ib, state.boresight_b));
const seconds = (time_s, decimals) => `${time_s.toFixed(decimals)} s`;
const STEP_DECIMALS = upTo(6).find((k) => Math.abs(PLAYBACK.step_s - PLAYBACK.step_s.toFixed(k)) < 1e-3 * PLAYBACK.step_s) ?? 6;

// Each is a name, a text and perhaps a class.
function readings(state) {
  const digits = (value) => Number(value.toPrecision(3));
  const boresight_i = rotate(state.q_ib, state.boresight_b);
  const cones = PLAYBACK.craft.cones.map((cone, k) => {
    const margin = angleDeg(rotate(state.q_ib, cone.axis), cone.direction || state.sun_i) - cone.half_angle_deg;
    const where = margin >= 0 ? "clear" : cone.direction || state.sunlit ? "INSIDE" : "in, Sun hidden";
    return [`cone ${k + 1}`, `${Math.abs(margin).toFixed(1)} deg ${where}`, where === "INSIDE" ? "inside" : ""];
  });
  return [
    ...(state.phase === undefined ? [] : [["phase", PLAYBACK.phases[state.phase]]]),
    ["mode", PLAYBACK.modes[state.mode]],
    ["error", `${digits(state.error_deg)} deg`],
    ["body rate", `${digits(Math.hypot(...state.rate_b_rad_s) / DEGREE)} deg/s`],
    ["boresight to Sun", `${angleDeg(boresight_i, state.sun_i).toFixed(1)} deg`, "minor"],
    ["boresight to nadir", `${(180 - angleDeg(boresight_i, state.up_i)).toFixed(1)} deg`, "minor"],
    ["light", state.sunlit ? "sunlit" : "eclipse", "minor"],
    ...cones,
  ];
}

const places = CHARTS.filter(({ map }) => map).flatMap(({ traces }) => traces).filter(({ marker }) => marker);
const scene = new Scene(byId("scene"), PLAYBACK.craft);
const globe = new Globe(byId("globe"), places.flatMap(({ x, y, marker }) => x.map((_, k) => ({ direction: spherical(x[k] * DEGREE, y[k] * DEGREE), colour: marker.color }))));
const cursors = new Cursors(seek, () => now_s);
let now_s = 0;
let timer = null;

function show() {
  const state = stateAt(now_s, timer !== null);
  const [x, y, z] = state.up_e;
  [state.longitude_deg, state.latitude_deg] = times(1 / DEGREE, longitudeAndLatitude([x, y, z / (1 - FLATTENING) ** 2]));
  const recent = (frame) => state.t_s - frame.t_s < PLAYBACK.period_s / 4;
  const trail = past(state, (frame) => recent(frame) && angleDeg(frame.boresight_b, state.boresight_b) < 0.01 && state.turned_deg - frame.turned_deg < TRAIL_DEG);
  const track = FRAMES.filter((frame) => frame.t_s <= state.t_s && recent(frame));
  // The readings come first, as they decide how much room the globe has.
  byId("readings").replaceChildren(
    ...readings(state).flatMap(([name, text, className = ""]) => [made("dt", { textContent: name, className }), made("dd", { textContent: text, className })]),
  );
  scene.draw(state, viewFrame(state, byId("view").value), trail.map(boresightIn));
  globe.draw(state, [...track, state].map(({ up_e }) => up_e));
  byId("clock").textContent = seconds(state.gap_s ? now_s : state.t_s, STEP_DECIMALS);
  byId("sparse").textContent = state.gap_s ? `Frames are ${seconds(state.gap_s, 1)} apart here, too far to draw the motion between them.` : "";
  cursors.show(state);
}

function seek(time_s) {
  now_s = clamp(time_s, TIMES[0], END_S);
  byId("slider").value = now_s;
  show();
}

function setPlaying(playing) {
  clearInterval(timer);
  timer = null;
  byId("play").textContent = playing ? "Pause" : "Play";
  if (!playing) return show();
  if (now_s >= END_S) now_s = TIMES[0];
  let before_ms = performance.now();
  timer = setInterval(() => {
    const elapsed_s = (performance.now() - before_ms) / 1000;
    before_ms += 1000 * elapsed_s;
    seek(now_s + elapsed_s * byId("speed").value);
    if (now_s >= END_S) setPlaying(false);
  }, 30);
}

// In the inertial frame the boresight can be anywhere, so the viewer goes to where it is.
function faceTheBoresight() {
  const [longitude, latitude] = longitudeAndLatitude(sum(...FRAMES.map(boresightIn)));
  const inertial = byId("view").value === "inertial";
  Object.assign(scene, inertial ? { longitude: longitude - 0.55, latitude: clamp(latitude, -0.9, 0.9) } : { longitude: -1.05, latitude: 0.35 });
}

// The bar with the slider stays at the top of the window, and so does the view if that is asked for.
function stick() {
  const player = byId("player");
  player.classList.toggle("pinned", byId("pin").checked);
  const hidden_px = byId(byId("pin").checked ? "stage" : "controls").offsetTop;
  player.style.top = `${-hidden_px}px`;
  document.documentElement.style.scrollPaddingTop = `${player.offsetHeight - hidden_px + 8}px`;
  show();
}

// What happens between two ticks shows at the second. The page holds that one for each time in a table.
function seekToMoment(time_s) {
  const next_s = TIMES.find((each) => each >= time_s - 1e-6);
  setPlaying(false);
  seek(next_s - time_s < PLAYBACK.step_s ? next_s : time_s);
}

function seekToLink() {
  const linked = /^#t=(\d+\.?\d*)$/.exec(location.hash);
  if (linked) seekToMoment(Number(linked[1]));
}

const speeds = [0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000];
const usual = speeds.find((speed) => END_S / speed <= 90 || speed >= 300);
byId("speed").append(...speeds.map((speed) => new Option(`${speed}×`, speed, false, speed === usual)));
byId("view").value = PLAYBACK.view;
Object.assign(byId("slider"), { min: TIMES[0], max: END_S, step: PLAYBACK.step_s, value: 0 });
byId("slider").oninput = ({ target }) => seek(Number(target.value));
// An arrow key goes to the next frame, as a step of one tick would mostly show the same one.
byId("slider").onkeydown = (event) => {
  const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
  if (step) event.preventDefault(), seek(TIMES[clamp(stateAt(now_s).index + step, 0, TIMES.length - 1)]);
};
byId("play").onclick = () => setPlaying(timer === null);
byId("worst").hidden = PLAYBACK.worst_s === null;
byId("worst").onclick = () => seek(PLAYBACK.worst_s);
byId("view").onchange = () => (faceTheBoresight(), show());
byId("pin").onchange = stick;
scene.steer(show);
for (const link of document.querySelectorAll("[data-t]")) link.onclick = (event) => (event.preventDefault(), seekToMoment(Number(link.dataset.t)));
FITTERS.push(stick);
addEventListener("hashchange", seekToLink);
faceTheBoresight();
stick();
seekToLink();
