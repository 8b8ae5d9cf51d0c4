// Make elements, and bring them up to date in place. Users' text enters a page only as a text node.

function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) made.setAttribute(name, value === true ? "" : value);
  }
  made.append(...children.flat(2).filter((child) => child || child === 0));
  return made;
}

const element = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Give `home` these children. A node that is there already stays, and so do its focus and its scroll position.
// Nodes are matched by their `id` or `data-key`, or else in order. An element with `data-drawn` fills itself.
// Text that is selected is left as it is, and then this returns false.
function update(home, wanted) {
  const keyOf = (node) => `${node.nodeName} ${node.id || node.dataset?.key || ""}`;
  const spare = Map.groupBy(home.childNodes, keyOf);
  const pairs = [...wanted].map((node) => [spare.get(keyOf(node))?.shift(), node]);
  for (const node of [...spare.values()].flat()) node.remove();
  let [whole, next] = [true, home.firstChild];
  for (const [old, node] of pairs) {
    if (old && old === next) next = next.nextSibling;
    else if (old && home.moveBefore && home.isConnected) home.moveBefore(old, next);
    else home.insertBefore(old ?? node, next);
    if (old && !old.isEqualNode(node)) whole = updateNode(old, node) && whole;
  }
  return whole;
}

function updateNode(old, node) {
  if (!old.attributes) {
    if (!getSelection().isCollapsed && getSelection().containsNode(old, true)) return false;
    old.data = node.data;
    return true;
  }
  for (const name of old.getAttributeNames()) if (name !== "open" && !node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  return "drawn" in old.dataset || update(old, node.childNodes);
}
