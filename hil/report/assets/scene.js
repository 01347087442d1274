// The craft inside a sphere of directions, on a 2D canvas: cut into small pieces, drawn from the back.
const INK = { sun: "#ffd23f", field: "#e39ad0", nadir: "#5fb8f2", boresight: "#ff8c42", goal: "#43dba4", cone: "#ff6b6b", axis: "#aab6c8", space: "#0d1526" };
const EARTH_RADIUS_M = 6378137;
const CRAFT_RADIUS = { box: 0.52, panels: 0.75 }; // of the sphere's
const TILES = 5;

// The axes in which the viewer stands still, for the view "orbital" or "inertial".
const viewFrame = (state, view) => (view === "inertial" ? AXES : [cross(state.normal_i, state.up_i), state.normal_i, state.up_i]);

class Scene {
  constructor(canvas, craft) {
    Object.assign(this, { canvas, craft, longitude: -1.05, latitude: 0.35 });
    const faces = upTo(6).map((k) => {
      const edge = (offset) => times(craft.half_box_m[(k + offset) % 3], AXES[(k + offset) % 3]);
      const sign = k < 3 ? 1 : -1;
      return { center_m: times(sign, edge(0)), half_length_m: times(sign, edge(1)), half_width_m: edge(2), box: true };
    });
    this.plates = [...faces, ...craft.panels];
    const reach_m = Math.max(...this.plates.flatMap((plate) => Scene.corners(plate, -1, -1, 2).map((corner) => Math.hypot(...corner))));
    this.perMetre = Math.min(CRAFT_RADIUS.box / Math.hypot(...craft.half_box_m), CRAFT_RADIUS.panels / reach_m);
  }

  static corners({ center_m, half_length_m, half_width_m }, u, v, size) {
    const at = ([du, dv]) => sum(center_m, times(u + size * du, half_length_m), times(v + size * dv, half_width_m));
    return [[0, 0], [1, 0], [1, 1], [0, 1]].map(at);
  }

  static liesOn(panel, face) {
    const height = (corner) => dot(corner, face.center_m) / dot(face.center_m, face.center_m);
    return Scene.corners(panel, -1, -1, 2).every((corner) => Math.abs(height(corner) - 1) < 0.15);
  }

  // Lets a drag or the arrow keys turn the view.
  steer(redraw) {
    const turn = (across, down) => {
      this.longitude -= across / 150;
      this.latitude = clamp(this.latitude + down / 150, -Math.PI / 2, Math.PI / 2);
      redraw();
    };
    const steps = { ArrowLeft: [-20, 0], ArrowRight: [20, 0], ArrowUp: [0, -20], ArrowDown: [0, 20] };
    this.canvas.tabIndex = 0;
    this.canvas.onpointerdown = ({ target, pointerId }) => target.setPointerCapture(pointerId);
    this.canvas.onpointermove = ({ buttons, movementX, movementY }) => buttons && turn(movementX, movementY);
    this.canvas.onkeydown = (event) => steps[event.key] && (event.preventDefault(), turn(...steps[event.key]));
  }

  // An inertial vector as the viewer sees it: right, up, and toward the viewer.
  seen(vector_i) {
    return within(this.camera, within(this.frame, vector_i));
  }

  pixel([right, up]) {
    return [this.middle[0] + this.radius * right, this.middle[1] - this.radius * up];
  }

  // `frame` holds the axes in which the viewer stands still, and `trail` is given in those.
  draw(state, frame, trail) {
    const { context, width, height } = cleared(this.canvas);
    Object.assign(this, { context, frame, pieces: [], labels: [], camera: viewAxes(this.longitude, this.latitude) });
    Object.assign(this, { middle: [width / 2, height / 2], radius: Math.max(1, Math.min(width, height) / 2 - 30) });
    const body = (vector_b) => this.seen(rotate(state.q_ib, vector_b));
    const goal = (vector_b) => this.seen(rotate(state.goal_q_ib, vector_b));
    const [sun, nadir] = [this.seen(state.sun_i), this.seen(times(-1, state.up_i))];
    const boresight = state.boresight_b;

    this.addSphere();
    this.addCap(nadir, Math.asin(Math.min(1, EARTH_RADIUS_M / state.radius_m)), INK.nadir, false);
    this.addCraft(body, state.sunlit ? sun : null);
    this.addGoal(goal, boresight);
    AXES.forEach((axis, k) => angleDeg(axis, boresight) > 5 && this.addArrow(times(0.72, body(axis)), INK.axis, "xyz"[k], 1));
    this.craft.cones.forEach((cone, k) => {
      this.addCap(cone.direction ? this.seen(cone.direction) : sun, cone.half_angle_deg * DEGREE, INK.cone, true);
      if (angleDeg(cone.axis, boresight) > 0.1) this.addArrow(body(cone.axis), INK.cone, `instrument ${k + 1}`, 1.6);
    });
    this.addLine(trail.map((direction) => within(this.camera, direction)), INK.boresight, 2, 0.75);
    this.addArrow(sun, state.sunlit ? INK.sun : "#8d8150", state.sunlit ? "Sun" : "Sun (hidden)", 1.8);
    this.addArrow(nadir, INK.nadir, "nadir", 1.8);
    if (Math.hypot(...state.field_i) > 0) this.addArrow(this.seen(state.field_i), INK.field, "field", 1.8);
    this.addArrow(body(boresight), INK.boresight, "boresight", 3);

    this.pieces.sort((a, b) => a.depth - b.depth).forEach((piece) => piece.paint());
    this.paintLabels();
  }

  trace(points) {
    points.forEach((point, k) => this.context[k ? "lineTo" : "moveTo"](...this.pixel(point)));
  }

  add(depth, style, shape) {
    const paint = () => {
      Object.assign(this.context, { globalAlpha: 1 }, style).beginPath();
      shape();
      if (style.fillStyle) this.context.fill();
      if (style.strokeStyle) this.context.stroke();
    };
    this.pieces.push({ depth, paint });
  }

  addLine(points, strokeStyle, lineWidth, alpha = 1) {
    points.slice(1).forEach((end, k) => {
      const depth = (points[k][2] + end[2]) / 2;
      const globalAlpha = alpha < 1 && depth < 0 ? alpha / 2 : alpha;
      this.add(depth + 0.02, { strokeStyle, lineWidth, globalAlpha, lineCap: alpha < 1 ? "butt" : "round" }, () => this.trace([points[k], end]));
    });
  }

  addArrow(tip, colour, text, width) {
    this.addLine(upTo(25).map((k) => times(k / 24, tip)), colour, width);
    this.add(tip[2] > 0 ? 3 + tip[2] : tip[2] + 0.03, { fillStyle: colour }, () => this.context.arc(...this.pixel(tip), 1.5 + 1.3 * width, 0, 2 * Math.PI));
    this.labels.push({ tip, colour, text });
  }

  addSphere() {
    this.add(-3, { fillStyle: "#14203a", strokeStyle: "#2b3b5c", lineWidth: 1 }, () => this.context.arc(...this.middle, this.radius, 0, 2 * Math.PI));
    for (const axis of AXES) this.addLine(circle(within(this.camera, axis), Math.PI / 2, 72), "#6f86b3", 0.8, 0.35);
  }

  // One path for many polygons, all turning the same way, leaves no seams between them.
  addVeil(polygons, depth, fillStyle, globalAlpha) {
    const turn = (points) => points.reduce((area, a, k) => area + a[0] * points.at(k - 1)[1] - a[1] * points.at(k - 1)[0], 0);
    this.add(depth, { fillStyle, globalAlpha }, () => polygons.forEach((points) => this.trace(turn(points) > 0 ? points : [...points].reverse())));
  }

  addCap(axis, angle, colour, withSides) {
    const rings = upTo(11).map((k) => circle(axis, (angle * k) / 10, 48));
    const cells = upTo(10).flatMap((r) => upTo(48).map((k) => [rings[r][k], rings[r][k + 1], rings[r + 1][k + 1], rings[r + 1][k]]));
    const inFront = (cell) => cell[0][2] + cell[2][2] > 0;
    this.addVeil(cells.filter((cell) => !inFront(cell)), -2, colour, 0.14);
    this.addVeil(cells.filter(inFront), 2, colour, 0.14);
    if (withSides) this.addVeil(upTo(48).map((k) => [[0, 0, 0], rings[10][k], rings[10][k + 1]]), -1.5, colour, 0.12);
    this.addLine(rings[10], colour, 1.3, 0.8);
  }

  addCraft(body, sun) {
    for (const plate of this.plates) {
      const outward = unit(body(cross(plate.half_length_m, plate.half_width_m)));
      if (plate.box && outward[2] <= 0) continue;
      const facing = times(Math.sign(outward[2]), outward);
      const light = 0.4 + 0.22 * facing[2] + 0.08 * facing[1] + (sun ? 0.55 * Math.max(0, dot(facing, sun)) : 0);
      const shade = (rgb) => `rgb(${times(light, rgb).map(Math.round)})`;
      const fillStyle = shade(plate.box ? [215, 218, 225] : [60, 100, 215]);
      const style = { fillStyle, strokeStyle: plate.box ? fillStyle : shade([150, 180, 250]), lineWidth: 0.8 };
      // A panel that lies on a face has that face's depth, so it is moved out to the face's side.
      const face = plate.box ? undefined : this.plates.find((other) => other.box && Scene.liesOn(plate, other));
      const lift = face ? 0.14 * Math.sign(body(face.center_m)[2]) : 0;
      for (const k of upTo(TILES * TILES)) {
        const [u, v] = [k % TILES, Math.floor(k / TILES)].map((n) => (2 * n) / TILES - 1);
        const tile = Scene.corners(plate, u, v, 2 / TILES).map((corner) => times(this.perMetre, body(corner)));
        this.add((tile[0][2] + tile[2][2]) / 2 + lift, style, () => this.trace([...tile, tile[0]]));
      }
    }
  }

  // The box as it would lie at the goal, and a ring where the boresight would then point.
  addGoal(goal, boresight) {
    for (const plate of this.plates.filter(({ box }) => box)) {
      if (goal(cross(plate.half_length_m, plate.half_width_m))[2] <= 0) continue;
      const corners = Scene.corners(plate, -1, -1, 2).map((corner) => times(1.03 * this.perMetre, goal(corner)));
      corners.forEach((end, k) => {
        const along = (share) => sum(times(share, end), times(1 - share, corners.at(k - 1)));
        this.addLine(upTo(9).map((n) => along(n / 8)), INK.goal, 1.1);
      });
    }
    const tip = goal(boresight);
    this.add(tip[2] + 0.02, { strokeStyle: INK.goal, lineWidth: 2 }, () => this.context.arc(...this.pixel(tip), 9, 0, 2 * Math.PI));
    this.labels.push({ tip, colour: INK.goal, text: "goal" });
  }

  // Each goes beyond its tip, or else to the nearest side where it covers no other.
  paintLabels() {
    const taken = this.labels.map(({ tip }) => [...this.pixel(tip), 5]);
    Object.assign(this.context, { globalAlpha: 1, strokeStyle: INK.space, lineWidth: 3 });
    for (const { tip, colour, text } of this.labels.reverse()) {
      const [[x, y], half, outward] = [this.pixel(tip), this.context.measureText(text).width / 2, Math.atan2(-tip[1], tip[0])];
      const spots = [0, 1, -1, 2, -2, 3, -3, 4].map((k) => outward + (k * Math.PI) / 4).map((a) => [x + (half + 14) * Math.cos(a), y + 19 * Math.sin(a)]);
      const free = ([px, py]) => Math.abs(px - this.middle[0]) + half < this.middle[0] && taken.every(([tx, ty, other]) => Math.abs(px - tx) > half + other + 3 || Math.abs(py - ty) > 13);
      const spot = spots.find(free) || spots[0];
      taken.push([...spot, half]);
      this.context.fillStyle = colour;
      this.context.strokeText(text, ...spot);
      this.context.fillText(text, ...spot);
    }
  }
}
