// Vectors are [x, y, z]. Quaternions are [w, x, y, z], and turn body vectors into the named frame.
const DEGREE = Math.PI / 180;
const AXES = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];

const dot = (a, b) => a.reduce((total, each, k) => total + each * b[k], 0);
const times = (factor, a) => a.map((each) => factor * each);
const sum = (...vectors) => vectors.reduce((a, b) => a.map((each, k) => each + b[k]));
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const unit = (a) => times(1 / (Math.hypot(...a) || 1), a);
const angleDeg = (a, b) => Math.atan2(Math.hypot(...cross(a, b)), dot(a, b)) / DEGREE;
const within = (axes, a) => axes.map((axis) => dot(axis, a));
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const upTo = (count) => Array.from({ length: count }, (_, k) => k);
const spherical = (longitude, latitude) => [Math.cos(latitude) * Math.cos(longitude), Math.cos(latitude) * Math.sin(longitude), Math.sin(latitude)];
const longitudeAndLatitude = ([x, y, z]) => [Math.atan2(y, x), Math.atan2(z, Math.hypot(x, y))];

function rotate([w, ...part], a) {
  const twice = times(2, cross(part, a));
  return sum(a, times(w, twice), cross(part, twice));
}

const conjugate = ([w, x, y, z]) => [w, -x, -y, -z];
const product = ([w, ...a], [v, ...b]) => [w * v - dot(a, b), ...sum(times(w, b), times(v, a), cross(a, b))];
const turnBy = (angles) => [Math.cos(Math.hypot(...angles) / 2), ...times(Math.sin(Math.hypot(...angles) / 2), unit(angles))];

// Right, up, and toward a viewer who looks at the origin from this longitude and latitude.
function viewAxes(longitude, latitude) {
  const toward = spherical(longitude, latitude);
  const right = [-Math.sin(longitude), Math.cos(longitude), 0];
  return [right, cross(toward, right), toward];
}

// The directions at this angle from an axis.
function circle(axis, angle, points) {
  const first = unit(cross(axis, Math.abs(axis[0]) < 0.7 ? AXES[0] : AXES[1]));
  const second = cross(axis, first);
  return upTo(points + 1).map((k) => {
    const [x, y, z] = spherical((2 * Math.PI * k) / points, Math.PI / 2 - angle);
    return sum(times(x, first), times(y, second), times(z, axis));
  });
}

// Sizes a canvas to its place on the page, clears it, and gives its context in CSS pixels.
function cleared(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(context, { font: "12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", lineJoin: "round", lineCap: "round" });
  return { context, width, height };
}
