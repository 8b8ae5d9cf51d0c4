// A job's charts, run by run, from what `progress.py` puts in each `.plot`. They are SVG like those of `svg.py`,
// but are drawn here, so that they can zoom, and so that a viewer costs the scheduler nothing but the data.

const ACROSS = 1000; // units in a chart's width, however wide it is drawn
const SIGNS = { cross: "m-3-3l6 6m0-6l-6 6", above: "m-4 7l4-7l4 7z", below: "m-4-7l4 7l4-7z" };

// Round numbers with their labels, as `axis.py` picks them.
function ticksOf([low, high], most, whole) {
  const least = Math.max((high - low) / most, whole ? 1 : 0);
  const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(least))).find((size) => size >= least);
  const values = Array.from({ length: most + 1 }, (_, index) => (Math.ceil(low / step) + index) * step + 0);
  const places = -Math.floor(Math.log10(step) + 1e-9);
  const size = Math.max(Math.abs(low), Math.abs(high));
  const within = (digits) => Math.min(Math.max(digits, 0), 20);
  const label = (value) =>
    size >= 1e-3 && size < 1e12
      ? value.toLocaleString("en", { minimumFractionDigits: within(places), maximumFractionDigits: within(places) })
      : value ? value.toExponential(within(Math.floor(Math.log10(size)) + places)) : "0";
  return values.filter((value) => value <= high).map((value) => [value, label(value)]);
}

class RunChart {
  zoom = null; // the ends of its vertical axis, if they are not the spec's
  #points = [];

  constructor(place) {
    this.place = place;
  }

  // With no `x`, the axes stay as they are.
  draw(runs, x) {
    const spec = (this.spec = JSON.parse(this.place.dataset.plot));
    if (x || !this.x) [this.x, this.y] = [x ?? spec.x, this.zoom ?? spec.y];
    this.height = spec.height - 46;
    const count = spec.height < 200 ? 4 : 6;
    const listed = (spec.ticks ?? []).filter(([at]) => at >= this.y[0] && at <= this.y[1]);
    const upright = listed.length || spec.choices ? listed : ticksOf(this.y, count, spec.whole);
    const left = 10 + 6.8 * Math.max(5, ...upright.map(([, label]) => label.length));
    const style = `margin: 8px 16px 38px ${left}px; width: calc(100% - ${left + 16}px)`;
    update(this.place, [shape("svg", { class: "chart", height: this.height, style }, this.#axes(upright, count), this.#marks(runs))]);
  }

  // Where a point is drawn, in the window.
  pixels(x, y) {
    const { left, top, width } = this.#frame;
    return [left + (this.#across(x) * width) / ACROSS, top + this.#down(y)];
  }

  // The reverse, for a place in the window that is brought into the chart.
  values(x, y) {
    const { left, top, width } = this.#frame;
    const [along, up] = [(x - left) / width, 1 - (y - top) / this.height].map((share) => Math.min(Math.max(share, 0), 1));
    const [low, high] = this.y;
    return [this.x[0] + along * (this.x[1] - this.x[0]), this.spec.log ? low * (high / low) ** up : low + up * (high - low)];
  }

  // The run that is nearest to a place in the window, if one is near.
  runAt(x, y, reach) {
    const { left, top, width } = this.#frame;
    let nearest = null;
    for (const { row, across, down } of this.#points) {
      const gap = Math.hypot(left + (across * width) / ACROSS - x, top + down - y);
      if (gap < reach) [nearest, reach] = [row, gap];
    }
    return nearest;
  }

  get #frame() {
    return this.place.firstChild.getBoundingClientRect();
  }

  #across(x) {
    return (ACROSS * (x - this.x[0])) / (this.x[1] - this.x[0]);
  }

  #down(y) {
    const [at, low, high] = [y, ...this.y].map((value) => (this.spec.log ? Math.log(value) : value));
    return this.height * (1 - Math.min(Math.max((at - low) / (high - low), -100), 100));
  }

  #axes(upright, count) {
    const text = (x, y, anchor, label) => shape("text", { x, y, "text-anchor": anchor }, label);
    const rule = (kind, x1, y1, x2, y2) => shape("line", { class: kind, x1, y1, x2, y2 });
    const bottom = this.height;
    const along = ticksOf(this.x, this.spec.height < 170 ? 4 : 6, true).map(([at, label]) => [`${(100 * this.#across(at)) / ACROSS}%`, label]);
    return [
      upright.flatMap(([at, label]) => [rule("grid", 0, this.#down(at), "100%", this.#down(at)), text(-6, this.#down(at) + 4, "end", label)]),
      along.flatMap(([x, label]) => [rule("edge", x, bottom, x, bottom + 4), text(x, bottom + 17, "middle", label)]),
      rule("edge", 0, bottom, "100%", bottom),
      text("50%", bottom + 33, "middle", "runs"),
    ];
  }

  #marks(runs) {
    const { spec, height } = this;
    this.#points = runs.searched.flatMap((row, index) => {
      const given = row[spec.of][spec.column];
      const y = spec.choices ? spec.choices.indexOf(given) : row.failure && spec.of === "outputs" ? spec.failures_at : given;
      const [across, down] = [this.#across(index + 1), this.#down(y)];
      if (y == null || (spec.choices && y < 0) || across < 0 || across > ACROSS) return [];
      const sign = row.failure ? "cross" : down < 0 ? "above" : down > height ? "below" : null;
      return [{ row, across, down: Math.min(Math.max(down, 0), height), sign }];
    });
    const places = ({ x, y }) => x.map((one, i) => [this.#across(one), this.#down(y[i])]);
    const path = (kind, points, join, end = "") =>
      points.length > 0 && shape("path", { class: kind, d: `M${points.map((point) => point.map((one) => one.toFixed(1)).join(" ")).join(join)}${end}` });
    const dots = (kind, points) => path(`dot ${kind}`, points.filter(([x, y]) => x >= 0 && x <= ACROSS && y >= 0 && y <= height), "h0M", "h0");
    const stretched = (more, ...paths) => shape("svg", { viewBox: `0 0 ${ACROSS} ${height}`, preserveAspectRatio: "none", ...more }, paths);
    const [bound, side] = [this.#down(spec.limit), spec.sign > 0 ? 0 : height];
    const plain = this.#points.filter(({ sign }) => !sign).map(({ across, down }) => [across, down]);
    return [
      stretched(
        { class: "clipped" },
        spec.limit != null && path("area forbidden", [[0, bound], [ACROSS, bound], [ACROSS, side], [0, side]], "L"),
        spec.limit != null && path("line bound", [[0, bound], [ACROSS, bound]], "L"),
        path("area band", places(spec.band), "L"),
      ),
      stretched({}, dots(plain.length > 1000 ? "run small" : "run", plain)),
      stretched({ class: "clipped" }, path("line best", places(spec.best), "L")),
      stretched({}, dots("broken", places(spec.broken)), dots("latest", places(spec.best).slice(-1))),
      this.#points.filter(({ sign }) => sign).map(({ across, down, sign }) =>
        shape("svg", { x: `${(100 * across) / ACROSS}%`, y: down }, shape("path", { class: sign === "cross" ? sign : "beyond", d: `M0 0${SIGNS[sign]}` })),
      ),
    ];
  }
}

// They zoom together along the runs, and each on its own up and down. A finger scrolls the page, and never zooms.
class RunCharts {
  all = [];
  #zoom = null; // the ends of the stretch of runs that is shown, unless that is all
  #pointed = null; // the chart under the mouse: no axis moves while there is one
  #press = null;
  #box = element("div", { id: "zoom-box" });

  constructor(explorer) {
    this.explorer = explorer;
    addEventListener("pointermove", (event) => this.#moved(event));
    addEventListener("pointerout", (event) => event.relatedTarget || this.#pointAt(null));
    addEventListener("pointerdown", (event) => {
      const chart = event.button === 0 && this.#chartOf(event);
      this.#press = chart && { chart, x: event.clientX, y: event.clientY };
    });
    addEventListener("pointerup", (event) => this.#released(event));
    addEventListener("pointercancel", () => (this.#press = null));
    addEventListener("dblclick", (event) => this.#chartOf(event) && this.showAll());
  }

  draw(rescale = !this.#pointed) {
    const before = this.all;
    this.all = [...document.querySelectorAll(".plot")].map((place) => before.find((one) => one.place === place) ?? new RunChart(place));
    for (const chart of this.all) chart.draw(this.explorer.runs, rescale && (this.#zoom ?? JSON.parse(chart.place.dataset.plot).x));
    for (const button of document.querySelectorAll(".show-all")) button.hidden = !this.#zoom;
  }

  showAll() {
    this.#zoom = null;
    for (const chart of this.all) chart.zoom = null;
    this.draw(true);
  }

  #chartOf({ target }) {
    return this.all.find((chart) => chart.place.contains(target));
  }

  #pointAt(chart, { clientX, clientY } = {}) {
    const left = this.#pointed && !chart;
    if (chart || left) this.explorer.runs.point(chart?.runAt(clientX, clientY, 10), clientX, clientY);
    this.#pointed = chart;
    if (left) this.draw();
  }

  #moved(event) {
    if (event.pointerType === "touch") return;
    if (!this.#press) return this.#pointAt(this.#chartOf(event), event);
    const [{ x, y }, { clientX, clientY }] = [this.#press, event];
    this.#box.style.cssText = `left: ${Math.min(x, clientX)}px; top: ${Math.min(y, clientY)}px;
      width: ${Math.abs(x - clientX)}px; height: ${Math.abs(y - clientY)}px`;
    document.querySelector(".grsm").append(this.#box);
  }

  #released({ clientX, clientY, pointerType }) {
    if (!this.#press) return;
    const { chart, x, y } = this.#press;
    this.#press = null;
    this.#box.remove();
    if (Math.hypot(clientX - x, clientY - y) < 5) {
      const row = chart.runAt(x, y, pointerType === "touch" ? 20 : 10);
      if (row) setTimeout(() => this.explorer.reveal(row)); // after the click, which would land in the table
    } else if (pointerType !== "touch") {
      const corners = [chart.values(x, y), chart.values(clientX, clientY)];
      const [along, up] = [0, 1].map((axis) => corners.map((corner) => corner[axis]).sort((a, b) => a - b));
      if (along[1] - along[0] < 1) return;
      this.#zoom = along;
      if (Math.abs(clientY - y) >= 10 && up[0] < up[1]) chart.zoom = up;
      this.explorer.runs.point(null);
      this.draw(true);
    }
  }
}
