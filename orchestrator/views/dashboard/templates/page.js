// Ask every second for the runs that are new and the parts that have changed, and put them in place.
const explorer = new Explorer({ newestFirst: true });
(() => {
  const parts = [...document.querySelectorAll("#optimization [data-version]")];
  let [pressed, loading] = [false, true]; // loading: more runs are to come
  addEventListener("pointerdown", (event) => (pressed = event.button === 0), true);
  for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => (pressed = false), true);

  // Replacing a part would swallow a click, or drop text that is being copied.
  const inUse = (part) => !getSelection().isCollapsed && part.contains(getSelection().anchorNode);

  function replace(part, { version, html }) {
    const focused = part.contains(document.activeElement) && document.activeElement.href;
    part.innerHTML = html;
    part.dataset.version = version;
    [...part.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
  }

  // Runs come and go, and the charts below them must not jump.
  function keepHeight(part) {
    const live = part.innerHTML || document.querySelector("#summary .pill.running");
    part.style.minHeight = live ? `${part.offsetHeight}px` : "";
  }

  async function refresh() {
    const query = new URLSearchParams(location.search);
    for (const part of parts) query.append("seen", part.dataset.version);
    query.set("epoch", explorer.runs.head.epoch);
    query.set("rows", explorer.runs.rows.length);
    const response = await fetch(`?${query}`, { signal: AbortSignal.timeout(20000) });
    const changed = await response.json();
    if (pressed) return false;
    for (const part of parts) if (changed[part.id] && !inUse(part)) replace(part, changed[part.id]);
    keepHeight(document.getElementById("under-way"));
    if (changed.runs?.more) explorer.runs.take(changed.runs);
    else if (changed.runs || changed.charts || loading) explorer.draw(changed.runs);
    return (loading = Boolean(changed.runs?.more));
  }

  async function follow() {
    const more = !document.hidden && (await refresh().catch(() => null));
    document.getElementById("offline").hidden = more !== null;
    setTimeout(follow, more ? 20 : 1000);
  }

  document.title = "Dask: Optimization";
  document.querySelector(".navbar a[href='optimization']")?.parentElement.classList.add("active");
  follow();
})();
