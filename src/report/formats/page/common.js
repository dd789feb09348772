// What the parts of the page share. Text from the report enters the page only as text nodes and attribute values.
"use strict";

// In the order of enum leak_kind.
const KIND_LABELS = {
  definite: "definitely lost",
  indirect: "indirectly lost",
  possible: "possibly lost",
  reachable: "still reachable",
  suppressed: "suppressed",
};
const GROUPS = Object.keys(KIND_LABELS);
const PAGE_SIZE = 100;
const FIRST_RELATIVES = 10;

const byId = (id) => document.getElementById(id);
const numberFormat = new Intl.NumberFormat("en-US");
const number = (value) => numberFormat.format(value);
const counted = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
const amount = (count) => `${counted(count.bytes, "byte")} in ${counted(count.blocks, "block")}`;
const signed = (value, format) => `${value < 0 ? "-" : "+"}${format(Math.abs(value))}`;
const percent = (part, whole) => `${((100 * part) / (whole || 1)).toFixed(1)}%`;
const baseName = (path) => path.slice(path.lastIndexOf("/") + 1);
const sum = (items, valueOf) => items.reduce((total, item) => total + valueOf(item), 0);

// "1.5 MiB"
function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  let unit = 0;
  for (; bytes >= 1024 && unit + 1 < units.length; unit++)
    bytes /= 1024;
  return `${unit === 0 || bytes >= 100 ? number(Math.round(bytes)) : bytes.toFixed(1)} ${units[unit]}`;
}

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function svgElement(tag, attributes, ...children) {
  const node = document.createElementNS(byId("growth-chart").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes))
    node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const heading = (text) => element("h3", {}, text);
const faint = (...children) => element("span", { className: "faint" }, ...children);

// A <details> whose contents are made when it is first opened.
function lazyDetails(properties, summary, makeContents) {
  const details = element("details", properties, element("summary", {}, ...summary));
  details.addEventListener("toggle", () => details.append(makeContents()), { once: true });
  return details;
}

// Fills `list` a page at a time. Returns the button that adds the next page, which belongs after the list.
function fillByPages(list, items, makeRow, pageSize = PAGE_SIZE) {
  const more = element("button", { type: "button", className: "more" });
  const addPage = (length) => {
    const shown = list.childElementCount;
    list.append(...items.slice(shown, shown + length).map(makeRow));
    more.hidden = list.childElementCount === items.length;
    more.textContent = `Show more (${number(items.length - list.childElementCount)} left)`;
    return list.children[shown];
  };
  more.onclick = () => addPage(PAGE_SIZE).querySelector("summary, button")?.focus();
  addPage(pageSize);
  return more;
}

// Shows a table that a click on a heading sorts. A column has a `title`, a `cell` for each row, and may have a `key`
// to sort by: numbers fall and text rises, until a second click. `order` lasts from call to call. onChange gets the
// row that a click has chosen, or null, and all rows in their order.
function showTable(container, columns, rows, order, onChange) {
  let chosen = null;
  let sorted = rows;

  function makeRow(row) {
    const cells = columns.map((column) => element("td", { className: column.className ?? "" }, ...column.cell(row)));
    const line = element("tr", { className: row === chosen ? "chosen" : "" }, ...cells);
    line.onclick = () => {
      container.querySelector(".chosen")?.classList.remove("chosen");
      chosen = row === chosen ? null : row;
      line.classList.toggle("chosen", row === chosen);
      onChange(chosen, sorted);
    };
    return line;
  }

  function makeHeading(column, index) {
    const heading = element("th", { className: column.className ?? "", title: column.help ?? "" });
    const onclick = () => {
      Object.assign(order, { column: index, isReversed: order.column === index && !order.isReversed });
      draw();
      container.querySelector("[aria-sort] button").focus();
    };
    heading.append(column.key ? element("button", { type: "button", onclick }, column.title) : column.title);
    if (index === order.column)
      heading.ariaSort = Boolean(column.isText) === order.isReversed ? "descending" : "ascending";
    return heading;
  }

  function draw() {
    const { key, isText } = columns[order.column];
    const direction = Boolean(isText) === order.isReversed ? -1 : 1;
    const compare = (left, right) => direction * ((key(left) > key(right)) - (key(left) < key(right)));
    const body = element("tbody");
    sorted = [...rows].sort(compare);
    const more = fillByPages(body, sorted, makeRow);
    const head = element("thead", {}, element("tr", {}, ...columns.map(makeHeading)));
    container.replaceChildren(element("table", {}, head, body), more);
    onChange(chosen, sorted);
  }

  draw();
}
