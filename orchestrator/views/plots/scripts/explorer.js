// Ties a page's runs, charts and table together. Any mark with `data-run` or `data-card` can be pointed at too.

class Explorer {
  runs = new Runs();
  charts = new RunCharts(this);

  constructor(options) {
    this.table = new RunTable(document.getElementById("run-table"), this.runs, options);
    const rowAt = (event) => this.runs.numbered(Number(event.target.dataset?.run));
    addEventListener("pointerover", (event) => rowAt(event) && this.runs.point(rowAt(event), event.clientX, event.clientY));
    addEventListener("pointerout", (event) => rowAt(event) && this.runs.point(null));
    for (const kind of ["pointerover", "focusin"]) addEventListener(kind, ({ target }) => target.dataset?.card && this.runs.describe(target));
    for (const kind of ["pointerout", "focusout"]) addEventListener(kind, ({ target }) => target.dataset?.card && this.runs.point(null));
    for (const kind of ["wheel", "touchmove", "keydown"]) addEventListener(kind, () => this.runs.point(null), { passive: true });
    addEventListener("click", (event) => {
      if (event.target.matches?.(".show-all")) this.charts.showAll();
      else if (rowAt(event)) this.reveal(rowAt(event));
    });
  }

  // What the user chose for one job does not carry over to another.
  take(news) {
    const isAnother = news.head.job !== this.runs.head.job;
    this.runs.take(news);
    if (!isAnother) return;
    this.table.reset();
    this.charts.showAll();
  }

  draw() {
    this.charts.draw();
    this.table.home.parentElement.hidden = !this.runs.rows.length;
    this.table.draw();
  }

  reveal(row) {
    this.runs.point(null);
    this.table.reveal(row);
  }
}
