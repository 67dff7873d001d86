// The timeline: a row for each slot, under bands for the stages. It is drawn on a canvas, and
// never more than one bar to a pixel, so its cost depends on its size and not on the build's.

class Timeline {
  static AXIS = 20;
  static BAND = 20;
  static RULES = 5;

  // A `full` one fills its tab, and may take the plain wheel for zooming.
  constructor(build, full) {
    this.build = build;
    this.lanes = [];
    for (const id of build.ids) if (build.lane[id] >= 0) (this.lanes[build.lane[id]] ??= []).push(id);
    for (const lane of this.lanes) lane.sort((a, b) => build.start[a] - build.start[b] || build.end[a] - build.end[b]);
    this.marked = this.lanes.flat().filter((id) => build.critical.has(id) || build.status[id] !== "passed");
    const frames = build.ids.filter((id) => build.children.has(id) && build.start[id] != null);
    const builds = frames.filter((id) => build.kind[id] === "Build" && build.builds.length > 1);
    const parts = frames.filter((id) => build.kind[id] === "Stage" || (build.kind[id] === "Rule" && build.parent[id] < 0));
    this.bands = [...(builds.length <= 8 ? builds.map((id) => [id]) : [builds]), parts].filter((row) => row.length);
    this.top = Timeline.AXIS + this.bands.length * Timeline.BAND + 3;
    this.total = greatest(build.end.filter((end) => end != null)) || 1;
    [this.from, this.to] = [0, this.total];
    const rules = build.rules.map((rule) => rule.name).filter((name) => name && name !== "parse").slice(0, Timeline.RULES);
    this.tints = new Map(rules.map((name, at) => [name, `rule${at}`]));

    const help = "Timeline. Plus and minus zoom, the arrows pan, 0 shows all, and the square brackets step along the critical path.";
    this.canvas = h("canvas", { tabindex: 0, role: "application", "aria-label": help });
    this.tip = h(".tip", { hidden: "" });
    const size = full ? "flex:1;min-height:0" : `height:${this.top + Math.min(this.lanes.length * 26, 240)}px`;
    const key = (colour, name) => h("span.key", h("i", { style: `background:var(--${colour})` }), name);
    const button = (label, name, onclick) => h("button", { "aria-label": name, title: name, onclick }, label);
    this.nodes = [
      h(".tools", h("h2", "Timeline"), key("path", "critical path"),
        build.summary.failed > 0 && key("bad", "failed"), build.summary.conflicts > 0 && key("conflict", "conflict"),
        [...this.tints].map(([name, tint]) => key(tint, name)), h(".grow"),
        button("+", "Zoom in", () => this.zoom(0.5)), button("−", "Zoom out", () => this.zoom(2)),
        button("All", "Show the whole build", () => this.show(0, this.total))),
      h(".timeline", { style: size }, this.canvas, this.tip),
      full && h("p.soft", "Scroll or press + and − to zoom. Drag or press ← and → to pan. Press [ and ] to step along the critical path."),
    ];
    this.listen(full);
  }

  listen(full) {
    const on = (name, handler) => this.canvas.addEventListener(name, handler, { passive: false });
    let drag = null;
    on("pointerdown", (event) => {
      drag = { x: event.offsetX, from: this.from, moved: false };
      this.canvas.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      if (drag && (drag.moved ||= Math.abs(event.offsetX - drag.x) > 3)) {
        const from = drag.from - (event.offsetX - drag.x) / this.scale;
        this.show(from, from + this.to - this.from);
      }
      this.explain(drag ? undefined : this.jobAt(event), event);
    });
    on("pointerup", (event) => {
      const id = drag?.moved ? undefined : this.jobAt(event);
      drag = null;
      if (this.build.children.has(id)) this.show(this.build.start[id], this.build.end[id]);
      else if (id != null) go({ job: id });
    });
    on("pointercancel", () => (drag = null));
    on("pointerleave", () => this.explain());
    on("wheel", (event) => {
      if (!full && !event.ctrlKey) return;
      event.preventDefault();
      this.zoom(event.deltaY > 0 ? 1.25 : 0.8, this.from + event.offsetX / this.scale);
    });
    on("keydown", (event) => {
      const pan = (share) => this.show(...[this.from, this.to].map((time) => time + share * (this.to - this.from)));
      const act = {
        "+": () => this.zoom(0.5), "=": () => this.zoom(0.5), "-": () => this.zoom(2), 0: () => this.show(0, this.total),
        ArrowLeft: () => pan(-0.2), ArrowRight: () => pan(0.2), "[": () => this.step(-1), "]": () => this.step(1),
      }[event.key];
      if (act && !event.metaKey && event.ctrlKey === event.altKey) act(), event.preventDefault();
    });
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    redraw = () => this.draw();
  }

  get scale() {
    return this.canvas.clientWidth / (this.to - this.from);
  }

  get laneHeight() {
    return Math.min((this.canvas.clientHeight - this.top) / this.lanes.length, 56);
  }

  show(from, to) {
    const length = Math.min(Math.max(to - from, 1e-4), this.total);
    this.from = Math.max(0, Math.min(from, this.total - length));
    this.to = this.from + length;
    this.draw();
  }

  zoom(factor, about = (this.from + this.to) / 2) {
    this.show(about - (about - this.from) * factor, about + (this.to - about) * factor);
  }

  step(direction) {
    const path = this.build.critical_path.map((step) => step.job);
    const id = path[Math.max(0, Math.min(path.indexOf(route.job) + direction, path.length - 1))];
    if (id == null) return;
    const [start, end] = [this.build.start[id], this.build.end[id]];
    this.show(start - 2 * (end - start), end + 2 * (end - start));
    go({ job: id });
  }

  // The place in `lane` of the first job that ends after `time`.
  firstAfter(lane, time, low = 0) {
    for (let high = lane.length; low < high;) {
      const middle = (low + high) >> 1;
      if (this.build.end[lane[middle]] > time) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  jobAt({ offsetX, offsetY }) {
    const { start, end } = this.build;
    const [time, near] = [this.from + offsetX / this.scale, 2 / this.scale];
    const band = this.bands[Math.floor((offsetY - Timeline.AXIS) / Timeline.BAND)];
    if (band) return band.find((id) => start[id] <= time && time <= end[id]);
    const lane = this.lanes[Math.floor((offsetY - this.top) / this.laneHeight)] ?? [];
    const at = this.firstAfter(lane, time);
    return [lane[at], lane[at - 1]].find((id) => start[id] - near <= time && time <= end[id] + near);
  }

  explain(id, event) {
    this.tip.hidden = id == null;
    if (id == null) return;
    const { name, rule, config, seconds } = this.build;
    this.tip.replaceChildren(h("b", name[id]), h("p.soft", [duration(seconds[id]), rule[id], config[id]].filter(Boolean).join(" · ")));
    this.tip.style.left = `${Math.min(event.clientX + 12, innerWidth - this.tip.offsetWidth - 8)}px`;
    this.tip.style.top = `${event.clientY + 16}px`;
  }

  colourOf(id) {
    const { status, critical, rule, kind } = this.build;
    if (status[id] === "failed") return "bad";
    if (status[id] === "conflict") return "conflict";
    if (critical.has(id)) return "path";
    return this.tints.get(rule[id]) ?? (this.tints.size || kind[id] === "Parse" ? "other" : "rule0");
  }

  draw() {
    const { canvas, build, scale, laneHeight } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    if (!width) return;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `11px ${getComputedStyle(canvas).fontFamily}`;
    pen.textBaseline = "middle";
    // A canvas cannot read the style sheet's colours, but an element can.
    const colours = {};
    const colour = (name) => (colours[name] ??= ((canvas.style.color = `var(--${name})`), getComputedStyle(canvas).color));
    const box = (id, y, tall, fill, ink) => {
      const left = Math.max((build.start[id] - this.from) * scale, -2);
      const wide = Math.min((build.end[id] - this.from) * scale, width + 2) - left;
      if (wide < 0) return;
      const shape = [left, y, Math.max(wide > 3 ? wide - 1 : wide, 1), tall > 3 ? tall - 1 : tall];
      pen.fillStyle = colour(fill);
      pen.fillRect(...shape);
      if (tall >= 14 && wide > 30) {
        const label = lastPart(build.name[id]);
        pen.fillStyle = ink;
        if (pen.measureText(label).width < wide - 8) pen.fillText(label, Math.max(left, 0) + 4, y + tall / 2);
      }
      return shape;
    };
    const job = (id) => {
      const fill = this.colourOf(id);
      const ink = { path: "#000", bad: colour("card"), conflict: colour("card") }[fill] ?? colour("text");
      return box(id, this.top + build.lane[id] * laneHeight, laneHeight, fill, ink);
    };

    this.drawAxis(pen, colour, height);
    this.bands.forEach((band, row) => {
      for (const id of band) box(id, Timeline.AXIS + row * Timeline.BAND, Timeline.BAND, "pick", colour("text"));
    });
    for (const lane of this.lanes) {
      for (let at = this.firstAfter(lane, this.from); at < lane.length && build.start[lane[at]] < this.to;) {
        job(lane[at]);
        at = this.firstAfter(lane, build.start[lane[at]] + 1 / scale, at + 1);
      }
    }
    this.marked.forEach(job);
    const selected = build.lane[route.job] >= 0 && job(route.job);
    pen.strokeStyle = colour("text");
    pen.lineWidth = 2;
    if (selected) pen.strokeRect(...selected);
  }

  drawAxis(pen, colour, height) {
    const rough = 90 / this.scale;
    const power = 10 ** Math.floor(Math.log10(rough));
    const steps = rough < 10 ? [1, 2, 5, 10].map((times) => times * power) : [15, 30, 60, 120, 300, 600, 900, 1800, 3600];
    const step = steps.find((candidate) => candidate >= rough) ?? Math.ceil(rough / 3600) * 3600;
    const places = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
    for (let tick = Math.ceil(this.from / step); tick * step < this.to; tick++) {
      const x = Math.round((tick * step - this.from) * this.scale);
      pen.fillStyle = colour("line");
      pen.fillRect(x, 4, 1, height);
      pen.fillStyle = colour("soft");
      pen.fillText(step < 15 ? `${(tick * step).toFixed(places)} s` : duration(tick * step).replace(/\.0| 00 \w+/, ""), x + 4, 10);
    }
  }
}

function timelineView(build) {
  if (build.lane.every((lane) => lane < 0)) return h("p.soft", "This log has no times.");
  return h("section.card.fill", new Timeline(build, true).nodes);
}
