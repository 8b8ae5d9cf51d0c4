// A job's charts, run by run, drawn by BokehJS from what `progress.py` puts in each `.plot`.
// They are built here and not in Python, so that a viewer costs the scheduler nothing but the data.

class RunChart {
  static #colour = (name) => getComputedStyle(document.querySelector(".grsm")).getPropertyValue(`--${name}`).trim();
  host = element("div");
  #sources = {};
  #rows = [];

  constructor(spec, explorer) {
    [this.xRange, this.yRange] = [spec.x, spec.y].map(([start, end]) => new Bokeh.Range1d({ start, end }));
    const zoom = new Bokeh.BoxZoomTool({ dimensions: "both" });
    this.plot = Bokeh.Plotting.figure({
      height: spec.height, sizing_mode: "stretch_width", x_range: this.xRange, y_range: this.yRange,
      y_axis_type: spec.log ? "log" : "linear", tools: [zoom], toolbar_location: null,
      outline_line_color: null, min_border_left: 52, min_border_right: 16,
    });
    this.plot.toolbar.active_drag = zoom;
    this.#styleAxes(spec);
    this.#follow(this.#addMarks(spec), explorer);
  }

  show(spec, runs) {
    const [low, high] = spec.y;
    const value = (row) => {
      const given = row[spec.of][spec.column];
      return spec.choices ? spec.choices.indexOf(given) : row.failure && spec.of === "outputs" ? spec.failures_at : given;
    };
    const points = runs.searched
      .map((row, index) => ({ row, x: index + 1, y: value(row) }))
      .filter(({ y }) => y != null && !(spec.choices && y < 0));
    const inset = (y) => (y > high ? high - (high - low) / 50 : y < low ? low + (high - low) / 50 : y);
    const marker = ({ row, y }) => (row.failure ? "x" : y > high ? "triangle" : y < low ? "inverted_triangle" : "circle");
    const size = points.length > 1000 ? 3 : spec.height < 170 ? 4 : 5.5;
    this.#rows = points.map(({ row }) => row);
    this.#sources.runs.data = {
      x: points.map(({ x }) => x),
      y: points.map(({ y }) => inset(y)),
      marker: points.map(marker),
      size: points.map((point) => (marker(point) === "circle" ? size : size + 3)),
      stroke: points.map(({ row }) => (row.failure ? 1.6 : 0)),
    };
    for (const name of ["best", "broken"]) this.#sources[name].data = spec[name];
    this.#sources.band.data = spec.band;
    this.#sources.latest.data = { x: spec.best.x.slice(-1), y: spec.best.y.slice(-1) };
  }

  #styleAxes(spec) {
    const [x, y, colour] = [this.plot.below[0], this.plot.left[0], RunChart.#colour];
    for (const axis of [x, y]) {
      axis.setv({ minor_tick_line_color: null, major_label_text_color: colour("faint"), major_label_text_font_size: "12px" });
    }
    x.setv({ axis_line_color: colour("edge"), major_tick_line_color: colour("edge"), major_tick_in: 0, major_tick_out: 4 });
    x.setv({ axis_label: "runs", axis_label_text_font_style: "normal", axis_label_text_color: colour("faint"), axis_label_standoff: 0 });
    x.ticker.setv({ min_interval: 1, desired_num_ticks: spec.height < 170 ? 4 : 6 });
    y.setv({ axis_line_color: null, major_tick_line_color: null });
    for (const grid of this.plot.center) grid.grid_line_color = grid.dimension ? colour("rule") : null;
    if (spec.ticks) { // as plain text, since Bokeh would typeset what lies between dollar signs
      y.ticker = new Bokeh.FixedTicker({ ticks: spec.ticks.map(([at]) => at) });
      y.major_label_overrides = new Map(spec.ticks.map(([at, text]) => [at, new Bokeh.PlainText({ text })]));
    } else {
      y.ticker.setv({ desired_num_ticks: spec.height < 200 ? 4 : 6, ...(spec.whole && { min_interval: 1 }) });
    }
  }

  // Returns the renderer of the runs.
  #addMarks(spec) {
    const [plot, colour, field] = [this.plot, RunChart.#colour, (name) => ({ field: name })];
    const at = (name, ...more) => {
      const columns = ["x", "y", ...more];
      const source = (this.#sources[name] = new Bokeh.ColumnDataSource({ data: Object.fromEntries(columns.map((key) => [key, []])) }));
      return { source, x: field("x"), y: field("y") };
    };
    if (spec.limit != null) {
      const side = spec.sign > 0 ? { bottom: spec.limit } : { top: spec.limit };
      plot.add_layout(new Bokeh.BoxAnnotation({ ...side, fill_color: colour("bad"), fill_alpha: 0.09, line_color: null }));
      plot.add_layout(new Bokeh.Span({ location: spec.limit, line_color: colour("bad"), line_dash: [5, 4], line_width: 1.3 }));
    }
    plot.patch({ ...at("band"), fill_color: colour("accent"), fill_alpha: 0.16, line_color: null });
    const runs = plot.scatter({
      ...at("runs", "marker", "size", "stroke"), marker: field("marker"), size: field("size"), line_width: field("stroke"),
      fill_color: colour("run"), fill_alpha: 0.55, line_color: colour("bad"), hit_dilation: 2.2,
    });
    plot.line({ ...at("best"), line_color: colour("accent"), line_width: 2 });
    plot.scatter({ ...at("broken"), size: 7, fill_color: colour("warn"), line_color: null });
    plot.scatter({ ...at("latest"), size: 8, fill_color: colour("accent"), line_color: null });
    return runs;
  }

  // Of the runs under the pointer, the nearest is described, and a click opens it.
  #follow(renderer, explorer) {
    const source = this.#sources.runs;
    let pointed = null;
    this.plot.add_tools(new Bokeh.HoverTool({ renderers: [renderer], tooltips: null }));
    source.inspect.connect(([, { geometry: { sx, sy } }]) => {
      const gap = (i) => {
        const [x, y] = this.pixels(source.data.x[i], source.data.y[i]);
        return Math.hypot(x - sx, y - sy);
      };
      const box = this.host.getBoundingClientRect();
      pointed = this.#rows[[...source.inspected.indices].sort((a, b) => gap(a) - gap(b))[0]];
      explorer.runs.point(pointed, box.left + sx, box.top + sy);
    });
    let pressedAt = 0;
    this.host.onpointerleave = () => explorer.runs.point((pointed = null));
    this.host.onpointerdown = (event) => (pressedAt = event.clientX);
    this.host.onclick = (event) => pointed && Math.abs(event.clientX - pressedAt) < 3 && explorer.reveal(pointed);
  }

  // Where a point is drawn, from the chart's corner.
  pixels(x, y) {
    return [this.view.frame.x_scale.compute(x), this.view.frame.y_scale.compute(y)];
  }
}

// They zoom together along the runs, and each on its own up and down.
class RunCharts {
  byKey = new Map();
  #whole = [0, 1];
  #zoom = null; // the ends of the stretch of runs that is shown, unless that is all

  constructor(explorer) {
    this.explorer = explorer;
  }

  // The page's `.plot`s may be new elements. A chart moves into its own, so it keeps its zoom.
  draw() {
    const before = this.byKey;
    this.byKey = new Map();
    for (const place of document.querySelectorAll(".plot")) {
      const spec = JSON.parse(place.dataset.plot);
      const chart = before.get(spec.key) ?? this.#made(spec);
      before.delete(spec.key);
      this.byKey.set(spec.key, chart);
      if (chart.host.parentNode !== place) place.replaceChildren(chart.host);
      [this.#whole, chart.whole] = [spec.x, spec.y];
      chart.show(spec, this.explorer.runs);
      chart.shown ??= Bokeh.Plotting.show(chart.plot, chart.host).then((view) => (chart.view = view));
    }
    for (const chart of before.values()) chart.shown.then((view) => view.remove());
    this.#apply(before.size ? null : this.#zoom);
  }

  showAll() {
    this.#apply(null);
  }

  #made(spec) {
    const chart = new RunChart(spec, this.explorer);
    chart.xRange.change.connect(() => {
      const [ends, [start, end]] = [[chart.xRange.start, chart.xRange.end], this.#zoom ?? this.#whole];
      if (ends[0] !== start || ends[1] !== end) this.#apply(ends, chart);
    });
    return chart;
  }

  #apply(zoom, dragged = null) {
    this.#zoom = zoom;
    const [start, end] = zoom ?? this.#whole;
    for (const chart of this.byKey.values()) {
      chart.xRange.setv({ start, end });
      chart.zoomed = Boolean(zoom) && (chart.zoomed || chart === dragged);
      if (!chart.zoomed) chart.yRange.setv({ start: chart.whole[0], end: chart.whole[1] });
    }
    for (const button of document.querySelectorAll(".show-all")) button.hidden = !zoom;
  }
}
