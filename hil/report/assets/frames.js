// The frames of hil/report/playback.py, and the state at any time between them.
const TIMES = PLAYBACK.t_s;
const FRAMES = TIMES.map((t_s) => ({ t_s }));
for (const [name, packed] of Object.entries(PLAYBACK.columns)) {
  const numbers = new Float32Array(Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0)).buffer);
  const size = numbers.length / TIMES.length;
  FRAMES.forEach((frame, k) => (frame[name] = size === 1 ? numbers[k] : [...numbers.subarray(k * size, (k + 1) * size)]));
}

// Whether the way from one frame to the next is short enough to be drawn straight.
const soonAfter = (a, b) => b.t_s - a.t_s < PLAYBACK.period_s / 16;
const joined = (a, b) => b.turned_deg - a.turned_deg < 60 && soonAfter(a, b);

// The attitude at a time, had the craft kept a frame's body rate.
const coasted = (frame, time_s) => product(frame.q_ib, turnBy(times(time_s - frame.t_s, frame.rate_b_rad_s)));

// Whether a longer way is a steady spin: the rate at each end leads to the other end.
const spins = (a, b) => soonAfter(a, b) && [[a, b], [b, a]].every(([from, to]) => Math.abs(dot(coasted(from, to.t_s), to.q_ib)) > Math.cos(10 * DEGREE));

function blend(a, b, share) {
  const sign = a.length === 4 && dot(a, b) < 0 ? -1 : 1;
  return unit(sum(times(1 - share, a), times(sign * share, b)));
}

// At rest the playback shows a recorded tick. Only while it plays does it go between two.
// `gap_s` is given where the frames are too far apart for that.
function stateAt(time_s, between) {
  const index = Math.max(0, TIMES.findLastIndex((each) => each <= time_s));
  const [before, after] = [FRAMES[index], FRAMES[index + 1] || FRAMES[index]];
  const share = (time_s - before.t_s) / (after.t_s - before.t_s || Infinity);
  const nearest = share > 0.5 ? { ...after, index: index + 1 } : { ...before, index };
  if (!between) return nearest;
  if (!joined(before, after) && !spins(before, after)) return { ...nearest, gap_s: after.t_s - before.t_s };
  const state = { ...before, index, t_s: time_s };
  for (const name of ["q_ib", "goal_q_ib", "up_i", "normal_i", "sun_i", "field_i", "up_e", "sun_e"]) state[name] = blend(before[name], after[name], share);
  if (joined(before, after)) return state;
  state.q_ib = blend(coasted(before, time_s), coasted(after, time_s), share);
  // A goal that leaves the spin free turns with the craft.
  const [offBefore, offAfter] = [before, after].map(({ q_ib, goal_q_ib }) => product(goal_q_ib, conjugate(q_ib)));
  if (Math.abs(dot(offBefore, offAfter)) > Math.abs(dot(before.goal_q_ib, after.goal_q_ib))) state.goal_q_ib = product(blend(offBefore, offAfter, share), state.q_ib);
  return state;
}

// The frames that lead up to a state, the latest first, for as long as `near` holds.
function past(state, near) {
  const frames = [state];
  for (let k = state.index; k >= 0 && joined(FRAMES[k], frames.at(-1)) && near(FRAMES[k]); k--) frames.push(FRAMES[k]);
  return frames;
}
