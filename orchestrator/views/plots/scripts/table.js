// The table of runs: sortable, a page at a time, and each row opens to show its log and files.

class RunTable {
  static PAGE = 15;
  #order = { column: 0, way: 1 };
  #page = 0;
  #onlyFailed = false;
  #open = null;
  #drawn = "";

  // `folder` leads from the page to the job's folder, if it can be reached.
  constructor(home, runs, { folder = null, newestFirst = false }) {
    Object.assign(this, { home, runs, folder });
    this.#order.way = newestFirst ? -1 : 1;
  }

  reveal(row) {
    this.#onlyFailed &&= Boolean(row.failure);
    this.#open = row.run;
    this.#page = Math.floor(this.#listed().indexOf(row) / RunTable.PAGE);
    this.draw();
    this.home.querySelector(".open")?.scrollIntoView({ block: "center" });
  }

  draw() {
    const listed = this.#listed();
    const pages = Math.max(Math.ceil(listed.length / RunTable.PAGE), 1);
    this.#page = Math.min(this.#page, pages - 1);
    const first = this.#page * RunTable.PAGE;
    const shown = listed.slice(first, first + RunTable.PAGE);
    const drawn = JSON.stringify([this.runs.head.epoch, shown.map((row) => row.run), this.#order, this.#open]);
    const focused = this.home.contains(document.activeElement) && document.activeElement.name;
    if (drawn !== this.#drawn) { // or else a log that is being read would jump
      const [old, table] = [this.home.querySelector(".scroll"), this.#table(shown)];
      const offset = old?.scrollLeft ?? 0;
      this.home.replaceChildren(table, element("p"));
      table.scrollLeft = offset;
    }
    this.#drawn = drawn;
    this.home.lastChild.replaceWith(this.#controls(first, shown.length, listed.length, pages));
    if (focused) this.home.querySelector(`[name="${focused}"]`)?.focus({ preventScroll: true });
  }

  #columns() {
    const { inputs, outputs } = this.runs.head;
    const each = (names, key, text) => names.map((name, i) => ({ name, text, value: (row) => row[key][i] }));
    return [
      { name: "Run", value: (row) => row.run },
      { name: "Status", value: (row) => (row.failure ? "failed" : "ok") },
      ...each(outputs, "outputs", measured),
      ...each(inputs, "inputs", written),
      { name: "Time", value: (row) => row.seconds, text: duration },
      { name: "Step", value: (row) => row.step },
      { name: "Worker", value: (row) => row.worker },
    ];
  }

  // A run with no value comes last, either way.
  #listed() {
    const { value } = this.#columns()[this.#order.column] ?? this.#columns()[0];
    const compare = (a, b) => (a == null) - (b == null) || this.#order.way * ((a > b) - (a < b));
    const rows = this.runs.rows.filter((row) => row.failure || !this.#onlyFailed);
    return rows.sort((a, b) => compare(value(a), value(b)) || a.run - b.run);
  }

  #table(rows) {
    const columns = this.#columns();
    const headings = columns.map(({ name }, column) => {
      const way = column === this.#order.column ? this.#order.way : 0;
      const sort = () => ([this.#order, this.#page] = [{ column, way: -way || 1 }, 0]);
      const ariaSort = { 1: "ascending", "-1": "descending" }[way] ?? null;
      return element("th", { ariaSort }, this.#button(`sort-${column}`, name, sort));
    });
    const body = rows.flatMap((row) => {
      const open = row.run === this.#open;
      const cells = columns.slice(1).map(({ value, text = written }) => element("td", {}, text(value(row))));
      const number = element("button", { name: `run-${row.run}`, ariaExpanded: open }, row.run);
      const onclick = () => getSelection().isCollapsed && ((this.#open = open ? null : row.run), this.draw());
      const className = `${row.failure ? "failed" : ""} ${open ? "open" : ""}`;
      const line = element("tr", { className, onclick }, element("td", {}, number), cells);
      return open ? [line, element("tr", { className: "details" }, element("td", { colSpan: columns.length }, this.#details(row)))] : [line];
    });
    const table = element("table", {}, element("thead", {}, element("tr", {}, headings)), element("tbody", {}, body));
    return element("div", { className: "scroll" }, table);
  }

  #details(row) {
    const file = (path, text) => {
      const href = this.folder + path.split("/").map(encodeURIComponent).join("/");
      return this.folder == null ? element("code", {}, text) : element("a", { href }, text);
    };
    const where = this.folder == null ? `, under files/run-${row.run}/ in the job folder` : "";
    const files = (row.files ?? []).flatMap((name) => [" ", file(`files/run-${row.run}/${name}`, name)]);
    return element(
      "div", {},
      this.runs.facts(row),
      element("p", { className: "aside" }, `Seed ${JSON.stringify(row.seed)}. Attempts: ${row.attempts}.`),
      row.failure && element("pre", {}, row.log || row.failure),
      row.log_file && element("p", {}, "The whole log: ", file(row.log_file, row.log_file)),
      files.length > 0 && element("p", { className: "files" }, `Kept files${where}:`, files),
    );
  }

  #controls(first, count, total, pages) {
    const turn = (name, text, page) =>
      Object.assign(this.#button(name, text, () => (this.#page = page)), { disabled: page === this.#page || page < 0 || page >= pages });
    const onchange = () => (([this.#onlyFailed, this.#page] = [!this.#onlyFailed, 0]), this.draw());
    const filter = element("input", { type: "checkbox", name: "failed", checked: this.#onlyFailed, onchange });
    return element(
      "p", { className: "controls" },
      element("span", {}, total ? `${first + 1} to ${first + count} of ${total.toLocaleString("en")}` : "No runs"),
      pages > 1 && [
        turn("first", "First", 0), turn("back", "Previous", this.#page - 1),
        turn("on", "Next", this.#page + 1), turn("last", "Last", pages - 1),
      ],
      element("label", {}, filter, " Failed runs only"),
    );
  }

  #button(name, text, change) {
    return element("button", { name, onclick: () => (change(), this.draw()) }, text);
  }
}
