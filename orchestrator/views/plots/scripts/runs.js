// A job's runs, as `runs.py` sends them, and the card that describes the one pointed at.

// These two write numbers as `wording.py` does.
function written(value) {
  if (typeof value !== "number") return String(value ?? "");
  const round = +value.toPrecision(12);
  return String(Math.abs(round - value) <= 1e-14 * Math.abs(value) ? round : value);
}
function measured(value) {
  if (value == null) return "";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return (+value.toPrecision(6)).toExponential();
  return value.toLocaleString("en", size < 1e6 ? { maximumSignificantDigits: 6 } : { maximumFractionDigits: 0 });
}
const duration = (s) => (s < 120 ? `${+s.toPrecision(3)} s` : s < 7200 ? `${Math.round(s / 60)} min` : `${(s / 3600).toFixed(1)} h`);

function definitions(list) {
  const entries = list.map(([name, text]) => element("div", {}, element("dt", {}, name), element("dd", {}, text)));
  return element("dl", { class: `facts-${Math.min(Math.ceil(list.length / 14), 3)}` }, entries);
}

class Runs {
  head = { job: "", epoch: "", inputs: [], outputs: [], bounds: [] };
  rows = [];
  searched = []; // the search's own, in the order proposed
  #byNumber = new Map();
  #card = element("div", { id: "run-card", role: "tooltip", hidden: true });

  // Rows of another epoch replace all that came before.
  take({ head, rows }) {
    this.rows = head.epoch === this.head.epoch ? this.rows.concat(rows) : rows;
    this.head = head;
    this.searched = this.rows.filter((row) => row.search).sort((a, b) => a.run - b.run);
    this.#byNumber = new Map(this.rows.map((row) => [row.run, row]));
  }

  numbered(number) {
    return this.#byNumber.get(number);
  }

  // The bounds that a run's own outputs are beyond.
  broken(row) {
    return this.head.bounds.filter(({ column, sign, limit }) => row.outputs[column] != null && sign * (row.outputs[column] - limit) > 0);
  }

  // A run's values, as a definition list.
  facts(row, most = Infinity) {
    const pairs = (names, values, text) => {
      const all = names.map((name, i) => [name, text(values[i])]).filter(([, shown]) => shown);
      return all.length > most ? [...all.slice(0, most), [`${all.length - most} more`, "click to see all"]] : all;
    };
    const inputs = pairs(this.head.inputs, row.inputs, written);
    const list = [...pairs(this.head.outputs, row.outputs, measured), ...inputs, ["worker", row.worker], ["time", duration(row.seconds)]];
    return definitions(list);
  }

  // Show a run's card beside the pointer or, with no row, hide it.
  point(row, x, y) {
    this.#card.hidden = !row;
    if (!row) return;
    const title = element("p", {}, element("b", {}, `Run ${row.run}`), " ", element("span", { class: "aside" }, row.step));
    const failure = row.failure ? [element("p", { class: "failure" }, row.failure.slice(0, 200))] : [];
    this.#show([title, ...failure, this.facts(row, 28)], x, y);
  }

  // The same, for a mark that carries its own title and facts, as JSON.
  describe(mark) {
    const [title, list] = JSON.parse(mark.dataset.card);
    const { x, y } = mark.getBoundingClientRect();
    this.#show([element("p", {}, element("b", {}, title)), definitions(list)], x, y);
  }

  #show(parts, x, y) {
    const card = this.#card;
    card.hidden = false;
    card.replaceChildren(...parts);
    document.querySelector(".grsm").append(card);
    const beside = (at, size, room) => Math.max(at + 14 + size < room ? at + 14 : at - 14 - size, 4);
    card.style.left = `${beside(x, card.offsetWidth, document.documentElement.clientWidth)}px`;
    card.style.top = `${beside(y, card.offsetHeight, innerHeight)}px`;
  }
}
