// What the parts of the page share. Text from the report enters the page only as text nodes and attribute values.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const report = JSON.parse(data.order.map((index) => data.lines[index]).join(""));
const sources = new Map(data.sources.map(({ path, lines }) => [path, lines]));

report.records.forEach((record, index) => Object.assign(record, data.annotations[index]));

const KIND_LABELS = {
  definite: "definitely lost",
  indirect: "indirectly lost",
  possible: "possibly lost",
  reachable: "still reachable",
  suppressed: "suppressed",
};

const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en-US");
const counted = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
const amount = (count) => `${counted(count.bytes, "byte")} in ${counted(count.blocks, "block")}`;
const baseName = (path) => path.slice(path.lastIndexOf("/") + 1);

// The total that a record counts towards.
const groupOf = (record) => (record.suppressed_by === null ? record.kind : "suppressed");

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function frameName(frame) {
  if (frame.function !== null)
    return frame.function;
  return frame.module === null ? frame.address : `${baseName(frame.module)}+0x${frame.offset.toString(16)}`;
}

// `blocks` is a record, a step of a chain or a blame, whose stack is empty.
function shapeName(blocks) {
  const isClass = !["text", "binary"].includes(blocks.type);
  return `${number(blocks.block_size)}-byte ${blocks.type}${isClass ? "" : " block"}`;
}

function framePlace(frame) {
  return frame.line === null ? baseName(frame.file ?? frame.module ?? "") : `${baseName(frame.file ?? "")}:${frame.line}`;
}
