// Ask every second for the runs that are new and the parts that have changed, and update the page in place.
const explorer = new Explorer({ newestFirst: true });
(() => {
  const page = document.getElementById("optimization");
  const parts = [...page.querySelectorAll("[data-version]")];
  let [pressed, loading] = [false, true]; // loading: more runs are to come
  addEventListener("pointerdown", (event) => (pressed = event.button === 0), true);
  for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => (pressed = false), true);

  // A part with selected text keeps its old version, so it is sent again.
  function renew(part, { version, html }) {
    const whole = update(part, Object.assign(element("template"), { innerHTML: html }).content.childNodes);
    if (whole) part.dataset.version = version;
    return whole;
  }

  // While a job runs, what is above its charts does not shrink.
  function keepHeights() {
    const live = page.querySelector("#summary .pill.running");
    for (const part of page.querySelectorAll("#summary, #under-way")) part.style.minHeight = live ? `${part.offsetHeight}px` : "";
  }

  // Whatever grows above it, what is under the pointer, or else at the top of the window, stays where it is.
  function holdingStill(change) {
    let scroller = page;
    while (scroller && !/auto|scroll/.test(getComputedStyle(scroller).overflowY)) scroller = scroller.parentElement;
    if (!scroller || scroller.scrollHeight <= scroller.clientHeight) scroller = document.scrollingElement;
    const places = [...page.querySelectorAll("#job :is(.cards, dl, .plot, section, #run-table tr)")];
    const held = places.findLast((one) => one.matches(":hover")) ?? (scroller.scrollTop ? places.find((one) => one.getBoundingClientRect().top > 0) : null);
    const top = held?.getBoundingClientRect().top;
    change();
    if (held?.isConnected) scroller.scrollTop += held.getBoundingClientRect().top - top;
  }

  async function refresh() {
    const query = new URLSearchParams(location.search);
    for (const part of parts) query.append("seen", part.dataset.version);
    query.set("epoch", explorer.runs.head.epoch);
    query.set("rows", explorer.runs.rows.length);
    const response = await fetch(`?${query}`, { signal: AbortSignal.timeout(20000) });
    const changed = await response.json();
    if (pressed) return false; // a click must land on what was pressed
    holdingStill(() => {
      const focused = document.activeElement;
      const whole = parts.map((part) => !changed[part.id] || renew(part, changed[part.id]));
      document.getElementById("held").hidden = whole.every(Boolean);
      keepHeights();
      if (changed.runs) explorer.take(changed.runs);
      if (!changed.runs?.more && (changed.runs || changed.charts || loading)) explorer.draw();
      if (document.activeElement !== focused) focused.focus({ preventScroll: true }); // it was moved
    });
    return (loading = Boolean(changed.runs?.more));
  }

  async function follow() {
    const more = !document.hidden && (await refresh().catch(() => null));
    document.getElementById("offline").hidden = more !== null;
    setTimeout(follow, more ? 20 : 1000);
  }

  addEventListener("resize", () => parts.forEach((part) => (part.style.minHeight = "")));
  document.title = "Dask: Optimization";
  document.querySelector(".navbar a[href='optimization']")?.parentElement.classList.add("active");
  follow();
})();
