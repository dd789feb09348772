// The flame graph: callers above, callees below, width by bytes. A node is split only when it is drawn.
"use strict";

const FLAME_ROW_PIXELS = 22;
const NARROWEST_SHARE = 0.004;

function flameNode(name, parent) {
  return { name, parent, depth: parent ? parent.depth + 1 : 0, bytes: 0, bytesByGroup: {}, records: [] };
}

function addToFlameNode(node, record) {
  const group = groupOf(record);
  node.records.push(record);
  node.bytes += record.bytes;
  node.bytesByGroup[group] = (node.bytesByGroup[group] ?? 0) + record.bytes;
}

// The name of the record's node in the row below `depth`, if it has one. Records without a stack go by type, then size.
function flameName(record, depth) {
  if (record.stack.length === 0)
    return ["(no stack)", record.type, `${number(record.block_size)}-byte blocks`][depth];
  return depth < record.stack.length ? frameName(record.stack.at(-1 - depth)) : undefined;
}

function flameChildren(node) {
  if (node.children)
    return node.children;
  const children = new Map();
  for (const record of node.records) {
    const name = flameName(record, node.depth);
    if (name === undefined)
      continue;
    if (!children.has(name))
      children.set(name, flameNode(name, node));
    addToFlameNode(children.get(name), record);
  }
  node.children = [...children.values()].sort((left, right) => right.bytes - left.bytes);
  return node.children;
}

function largestGroup(node) {
  return Object.entries(node.bytesByGroup).sort((left, right) => right[1] - left[1])[0]?.[0] ?? "suppressed";
}

// Draws the graph of `records`, and calls onZoom with the records under the zoomed node, now and at each zoom.
function showFlameGraph(records, onZoom) {
  const graph = byId("flame");
  const root = flameNode("all", null);
  const buttons = new Map();

  function draw(node, left, width, className) {
    const title = `${node.name}: ${counted(node.bytes, "byte")}`;
    const button = element("button", { type: "button", className, title, tabIndex: -1 }, node.name);
    Object.assign(button.style,
      { left: `${left * 100}%`, width: `${width * 100}%`, top: `${node.depth * FLAME_ROW_PIXELS}px` });
    button.onclick = () => zoom(node).focus();
    button.onkeydown = (event) => handleKey(event, node);
    buttons.set(node, button);
    graph.append(button);
  }

  // Returns the depth of the deepest row drawn.
  function drawTree(node, left, width) {
    let deepest = node.depth;
    draw(node, left, width, largestGroup(node));
    for (const child of flameChildren(node)) {
      const childWidth = (width * child.bytes) / (node.bytes || 1);
      if (childWidth < NARROWEST_SHARE)
        break;
      deepest = Math.max(deepest, drawTree(child, left, childWidth));
      left += childWidth;
    }
    return deepest;
  }

  // Returns the node's button, which is the graph's one stop for the Tab key.
  function zoom(node) {
    graph.replaceChildren();
    buttons.clear();
    for (let ancestor = node.parent; ancestor; ancestor = ancestor.parent)
      draw(ancestor, 0, 1, "ancestor");
    graph.style.height = `${(drawTree(node, 0, 1) + 1) * FLAME_ROW_PIXELS}px`;
    onZoom(node.records);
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

  for (const record of records)
    addToFlameNode(root, record);
  zoom(root);
}
