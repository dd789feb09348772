// The flame graphs, with width by bytes. Top-down goes from the outermost caller inwards, and bottom-up from each
// stack's headline outwards. A node is split only when it is drawn.
"use strict";

const FLAME_ROW_PIXELS = 20;
const NARROWEST_SHARE = 0.005;
const NARROWEST_LABELLED_SHARE = 0.025;
const NARROWEST_SHARE_WITH_SIZE = 0.25;

// `cursors` has, for each of the node's records, the place in paths.items of its next function.
function flameNode(entry, parent) {
  return { entry, parent, depth: parent ? parent.depth + 1 : 0, bytes: 0, blocks: 0, records: [], cursors: [] };
}

function addToFlameNode(node, record, cursor) {
  node.records.push(record);
  node.cursors.push(cursor);
  node.bytes += record.bytes;
  node.blocks += record.blocks;
}

// A shape has no callers, so it reads the same in both graphs: "(no stack)", its type, its size.
const goesOutwards = (site, isBottomUp) => isBottomUp && !isShape(site);

function flameChildren(node, isBottomUp) {
  if (node.children)
    return node.children;
  const children = new Map();
  node.records.forEach((record, index) => {
    const step = goesOutwards(record.site, isBottomUp) ? 1 : -1;
    let cursor = node.cursors[index];
    while (paths.isFolded[cursor])
      cursor += step;
    if (cursor < paths.starts[record.site] || cursor >= paths.starts[record.site + 1])
      return;
    const item = paths.items[cursor];
    if (!children.has(item))
      children.set(item, flameNode(functions[item], node));
    addToFlameNode(children.get(item), record, cursor + step);
  });
  node.cursors = null;
  node.children = [...children.values()].sort((left, right) => right.bytes - left.bytes);
  return node.children;
}

function largestGroup(node) {
  const bytes = new Map();
  for (const record of node.records)
    bytes.set(record.group, (bytes.get(record.group) ?? 0) + record.bytes);
  return [...bytes].sort((left, right) => right[1] - left[1])[0]?.[0] ?? "suppressed";
}

// Draws the graph of `shown`, and lists the records under the zoomed node, now and at each zoom.
function showFlameGraph(shown, isBottomUp) {
  const graph = byId("flame");
  const root = flameNode({ name: "all", shortName: "all" }, null);
  const buttons = new Map();
  const describe = (node) => `${node.entry.name}: ${amount(node)} (${percent(node.bytes, root.bytes)})`;
  const showStatus = (node) => { byId("flame-status").textContent = describe(node); };

  function place(box, depth, left, width) {
    box.style.cssText = `left: ${left * 100}%; width: ${width * 100}%; top: ${depth * FLAME_ROW_PIXELS}px`;
    box.classList.toggle("narrow", width < NARROWEST_LABELLED_SHARE);
    graph.append(box);
  }

  function draw(node, left, width, className) {
    const button = element("button", { type: "button", className, title: describe(node), tabIndex: -1 },
      node.entry.shortName);
    button.dataset.size = width < NARROWEST_SHARE_WITH_SIZE ? "" : size(node.bytes);
    button.onclick = () => zoom(node).focus();
    button.onkeydown = (event) => handleKey(event, node);
    button.onfocus = button.onmouseenter = () => showStatus(node);
    buttons.set(node, button);
    place(button, node.depth, left, width);
  }

  // Without this, the space of the nodes that are too narrow to draw would pass for their parent's own bytes.
  function drawRest(rest, left, width) {
    const title = `${number(rest.length)} more, too narrow to draw: ${size(sum(rest, (node) => node.bytes))}`;
    place(element("span", { className: "rest", title }, `${number(rest.length)} more`), rest[0].depth, left, width);
  }

  // Returns the depth of the deepest row drawn.
  function drawTree(node, left, width) {
    const children = flameChildren(node, isBottomUp);
    const widthOf = (child) => (width * child.bytes) / (node.bytes || 1);
    const rest = children.filter((child) => widthOf(child) < NARROWEST_SHARE);
    let deepest = node.depth;

    draw(node, left, width, `${largestGroup(node)}${node.entry.isLibrary ? " library" : ""}`);
    for (const child of children.slice(0, children.length - rest.length)) {
      deepest = Math.max(deepest, drawTree(child, left, widthOf(child)));
      left += widthOf(child);
    }
    if (sum(rest, widthOf) < NARROWEST_SHARE)
      return deepest;
    drawRest(rest, left, sum(rest, widthOf));
    return Math.max(deepest, node.depth + 1);
  }

  // Returns the node's button, which is the graph's one stop for the Tab key.
  function zoom(node) {
    graph.replaceChildren();
    buttons.clear();
    for (let ancestor = node.parent; ancestor; ancestor = ancestor.parent)
      draw(ancestor, 0, 1, "ancestor");
    graph.style.height = `${(drawTree(node, 0, 1) + 1) * FLAME_ROW_PIXELS}px`;
    showStatus(node);
    showRecords(node.records, node.parent && `through ${node.entry.shortName}`);
    return Object.assign(buttons.get(node), { tabIndex: 0 });
  }

  function handleKey(event, node) {
    const siblings = node.parent?.children ?? [];
    const neighbours = {
      ArrowUp: node.parent,
      ArrowDown: node.children?.find((child) => buttons.has(child)),
      ArrowLeft: siblings[siblings.indexOf(node) - 1],
      ArrowRight: siblings[siblings.indexOf(node) + 1],
    };
    if (event.key === "Escape")
      zoom(root).focus();
    else if (event.key in neighbours)
      buttons.get(neighbours[event.key])?.focus();
    else
      return;
    event.preventDefault();
  }

  for (const record of shown) {
    const site = record.site;
    addToFlameNode(root, record, goesOutwards(site, isBottomUp) ? paths.headlines[site] : paths.starts[site + 1] - 1);
  }
  zoom(root);
}
