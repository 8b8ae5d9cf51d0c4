// The table of runs: sorted, filtered, a page at a time, and each row opens to show its log and files.

class RunTable {
  static PAGE = 15;
  static PRINTED = 135; // letters that fit across a sheet
  static STATUSES = { "": "All runs", ok: "Within every bound", "breaks a bound": "Breaking a bound", failed: "Failed" };
  #order;
  #filters;
  #first; // the index of the page's first row
  #open;
  #shown = [];

  // `folder` leads from the page to the job's folder, if it can be reached. `csv` has all runs, gzipped, in base 64.
  constructor(home, runs, { folder = null, csv = null, newestFirst = false }) {
    Object.assign(this, { home, runs, folder, csv, newestFirst });
    this.reset();
    home.onclick = ({ target }) => this.#clicked(target);
    home.onchange = ({ target }) => {
      this.#filters[target.name] = target.value;
      this.#turnTo(0);
    };
  }

  reset() {
    this.#order = { column: 0, way: this.newestFirst ? -1 : 1 };
    [this.#filters, this.#first, this.#open, this.#shown] = [{ status: "", step: "" }, 0, null, []];
  }

  reveal(row) {
    if (!this.#listed().includes(row)) this.#filters = { status: "", step: "" };
    this.#open = row.run;
    this.#turnTo(RunTable.PAGE * Math.floor(this.#listed().indexOf(row) / RunTable.PAGE));
    this.home.querySelector(".open")?.scrollIntoView({ block: "center" });
  }

  draw() {
    const listed = this.#listed();
    this.#hold(listed);
    if (this.#first >= listed.length) this.#first = 0;
    this.#shown = listed.slice(this.#first, this.#first + RunTable.PAGE);
    const columns = this.#withPrinted(this.#columns());
    const left = columns.filter(({ printed }) => !printed).map(({ name }) => name);
    const note = left.length > 0 && `Left out for lack of room: ${left.join(", ")}. grsm export gives every column.`;
    update(this.home, [this.#choices(listed.length), this.#table(columns), this.#pages(listed.length), element("p", { class: "aside in-print" }, note)]);
    for (const [name, value] of Object.entries(this.#filters)) {
      const menu = this.home.querySelector(`[name=${name}]`);
      if (menu.value !== value) menu.value = value;
    }
  }

  // As runs come in, the row that the user has opened, focused or pointed at keeps its place, and so does a later page.
  #hold(listed) {
    const line = [".open", "tbody tr:focus-within", "tbody tr:hover"].map((one) => this.home.querySelector(one)).find(Boolean);
    const place = line ? this.#shown.findIndex((row) => row.run === Number(line.dataset.row)) : this.#first ? 0 : -1;
    const index = listed.findIndex((row) => row.run === this.#shown[place]?.run);
    if (index >= 0) this.#first = Math.max(index - place, 0);
  }

  #turnTo(first) {
    [this.#first, this.#shown] = [Math.max(first, 0), []];
    this.draw();
  }

  #clicked(target) {
    const { first, sort } = target.dataset;
    const line = target.closest("[data-row]");
    if (first) this.#turnTo(Number(first));
    else if (sort) {
      this.#order = { column: Number(sort), way: Number(sort) === this.#order.column ? -this.#order.way : 1 };
      this.#turnTo(0);
    } else if (target.name === "download") this.#download();
    else if (line && (getSelection().isCollapsed || target.matches("button"))) {
      this.#open = Number(line.dataset.row) === this.#open ? null : Number(line.dataset.row);
      this.draw();
    }
  }

  #status(row) {
    return row.failure ? "failed" : this.runs.broken(row).length ? "breaks a bound" : "ok";
  }

  // In print, columns of a lower `rank` come first to the room.
  #columns() {
    const { inputs, outputs } = this.runs.head;
    return [
      { name: "Run", rank: 0, value: (row) => row.run },
      { name: "Status", rank: 0, value: (row) => this.#status(row) },
      ...outputs.map((name, i) => ({ name, rank: i ? 2 : 0, output: i, text: measured, value: (row) => row.outputs[i] })),
      ...inputs.map((name, i) => ({ name, rank: 1, value: (row) => row.inputs[i] })),
      { name: "Time", rank: 3, value: (row) => row.seconds, text: duration },
      { name: "Step", rank: 3, value: (row) => row.step },
      { name: "Worker", rank: 4, value: (row) => row.worker },
    ];
  }

  #withPrinted(columns) {
    let room = RunTable.PRINTED;
    for (const column of columns.toSorted((a, b) => a.rank - b.rank)) {
      const texts = [column.name, ...this.#shown.map((row) => (column.text ?? written)(column.value(row)))];
      room -= 2 + Math.min(Math.max(...texts.map((text) => text.length)), 32);
      column.printed = room >= 0;
    }
    return columns;
  }

  // A run with no value comes last, either way.
  #listed() {
    const { value } = this.#columns()[this.#order.column] ?? this.#columns()[0];
    const compare = (a, b) => (a == null) - (b == null) || this.#order.way * ((a > b) - (a < b));
    const { status, step } = this.#filters;
    const rows = this.runs.rows.filter((row) => (!status || this.#status(row) === status) && (!step || row.step === step));
    return rows.sort((a, b) => compare(value(a), value(b)) || a.run - b.run);
  }

  #table(columns) {
    const answers = JSON.parse(document.getElementById("answer-runs")?.value ?? "[]");
    const headings = columns.map(({ name, printed }, column) => {
      const sorted = column === this.#order.column && (this.#order.way > 0 ? "ascending" : "descending");
      return element("th", { "aria-sort": sorted, class: !printed && "on-screen" }, element("button", { "data-sort": column }, name));
    });
    const body = this.#shown.flatMap((row) => {
      const [open, broken] = [row.run === this.#open, this.runs.broken(row).map(({ column }) => column)];
      const cells = columns.map(({ value, text = written, printed, output }) =>
        element("td", { class: `${printed ? "" : "on-screen"} ${broken.includes(output) ? "breach" : ""}` }, text(value(row))),
      );
      cells[0].replaceChildren(element("button", { name: `run-${row.run}`, "aria-expanded": String(open) }, row.run));
      if (answers.includes(row.run)) cells[1].append(" ", element("span", { class: "pill best" }, "at the answer"));
      const kind = `${row.failure ? "failed" : broken.length ? "breaks" : ""} ${open ? "open" : ""}`;
      const line = element("tr", { class: kind, "data-key": row.run, "data-row": row.run }, cells);
      const details = open && element("td", { colspan: columns.length }, this.#details(row));
      return open ? [line, element("tr", { class: "details", "data-key": `details-${row.run}` }, details)] : [line];
    });
    const table = element("table", {}, element("thead", {}, element("tr", {}, headings)), element("tbody", {}, body));
    return element("div", { class: "scroll" }, table);
  }

  #details(row) {
    const file = (path, text) => {
      const href = this.folder + path.split("/").map(encodeURIComponent).join("/");
      return this.folder == null ? element("code", {}, text) : element("a", { href }, text);
    };
    const where = this.folder == null ? `, under files/run-${row.run}/ in the job folder` : "";
    const files = (row.files ?? []).flatMap((name) => [" ", file(`files/run-${row.run}/${name}`, name)]);
    const broken = this.runs.broken(row).map(({ label }) => label);
    return element(
      "div", {},
      this.runs.facts(row),
      broken.length > 0 && element("p", { class: "breach" }, `This run breaks ${broken.join("; ")}.`),
      element("p", { class: "aside" }, `Seed ${JSON.stringify(row.seed)}. Attempts: ${row.attempts}.`),
      row.failure && element("pre", {}, row.log || row.failure),
      row.log_file && element("p", {}, "The whole log: ", file(row.log_file, row.log_file)),
      files.length > 0 && element("p", { class: "files" }, `Kept files${where}:`, files),
    );
  }

  #choices(count) {
    const menu = (name, options) =>
      element("select", { name, "aria-label": `Filter by ${name}` }, options.map(([value, text]) => element("option", { value }, text)));
    const steps = [...new Set(this.runs.rows.map((row) => row.step))].map((step) => [step, step]);
    return element(
      "p", { class: "filters on-screen" },
      menu("status", Object.entries(RunTable.STATUSES)),
      menu("step", [["", "All steps"], ...steps]),
      this.csv && element("button", { name: "download", disabled: !count }, `Download ${measured(count)} run${count === 1 ? "" : "s"} as CSV`),
    );
  }

  // A button that leads nowhere is not `disabled`, which would drop the focus.
  #pages(total) {
    const [first, size] = [this.#first, RunTable.PAGE];
    const turn = (text, to, useful) => element("button", { "data-first": useful && to, "aria-disabled": String(!useful) }, text);
    const { status, step } = this.#filters;
    const only = [status && RunTable.STATUSES[status].toLowerCase(), step && `step ${step}`].filter(Boolean).join(", ");
    return element(
      "p", { class: "controls" },
      element("span", {}, total ? `${first + 1} to ${first + this.#shown.length} of ${measured(total)}` : "No runs", only && ` (${only})`),
      (total > size || first > 0) && [
        turn("First", 0, first > 0), turn("Previous", first - size, first > 0),
        turn("Next", first + size, first + size < total), turn("Last", size * Math.floor((total - 1) / size), first + size < total),
      ],
    );
  }

  // The lines of `grsm export` for the runs that pass the filters. Each starts with its run's number.
  async #download() {
    const packed = new Blob([Uint8Array.from(atob(this.csv), (letter) => letter.charCodeAt(0))]);
    const text = await new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).text();
    const wanted = new Set(this.#listed().map((row) => row.run));
    const lines = text.split("\n").filter((line, index) => !index || wanted.has(parseInt(line)));
    const mark = /[^\0-\x7f]/.test(text) ? "\ufeff" : ""; // by which a spreadsheet knows UTF-8
    const href = URL.createObjectURL(new Blob([mark, lines.join("\n"), "\n"], { type: "text/csv" }));
    element("a", { href, download: `${this.runs.head.job}.csv` }).click();
  }
}
