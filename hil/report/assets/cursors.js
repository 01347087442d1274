// The playback's time on every chart. These lie over the plots, which so need no redrawing.
const plotArea = (plot) => plot.querySelector(".nsewdrag").getBoundingClientRect();

class Cursors {
  // `seek` moves the playback, and `now` tells where it is.
  constructor(seek, now) {
    this.marks = PLOTS.flatMap((plot, index) => {
      const { marks, map } = CHARTS[index];
      if (!marks && !map) return [];
      const element = plot.appendChild(made("div", { className: map ? "spot" : "cursor" }));
      const mark = { plot, element, map };
      plot.on("plotly_afterplot", () => this.state && this.show(this.state, [mark]));
      if (marks) Cursors.seekOnClick(plot, seek, now);
      return [mark];
    });
  }

  // Plotly's own click event comes only near a data point. A double click takes back what its first half did.
  static seekOnClick(plot, seek, now) {
    let pressed = {};
    let before_s;
    const press = ({ clientX, clientY, detail }) => {
      pressed = { clientX, clientY, again: detail > 1 };
      if (detail === 2 && before_s !== undefined) seek(before_s);
      before_s = undefined;
    };
    plot.addEventListener("mousedown", press, true);
    plot.addEventListener("click", ({ target, clientX, clientY }) => {
      const dragged = Math.hypot(clientX - pressed.clientX, clientY - pressed.clientY) > 4;
      if (dragged || pressed.again || !target.classList.contains("nsewdrag")) return;
      const [area, [start, end]] = [plotArea(plot), plot.layout.xaxis.range];
      before_s ??= now();
      seek(start + ((end - start) * (clientX - area.left)) / area.width);
    });
  }

  show(state, marks = this.marks) {
    this.state = state;
    const share = (value, [low, high]) => (value - low) / (high - low);
    const boxes = marks.map(({ plot }) => [plotArea(plot), plot.getBoundingClientRect()]);
    marks.forEach(({ plot, element, map }, k) => {
      const [area, whole] = boxes[k];
      const across = share(map ? state.longitude_deg : state.t_s, plot.layout.xaxis.range);
      const down = map ? 1 - share(state.latitude_deg, plot.layout.yaxis.range) : 0;
      element.hidden = ![across, down].every((each) => each > -1e-6 && each < 1 + 1e-6);
      element.style.left = `${area.left - whole.left + across * area.width}px`;
      element.style.top = `${area.top - whole.top + down * area.height}px`;
      if (!map) element.style.height = `${area.height}px`;
    });
  }
}
