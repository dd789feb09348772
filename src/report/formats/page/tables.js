// Reads the report. Its large parts are tables of numbers (see packed_table.h), and they stay in typed arrays, one for
// each column. Text in a table is an index into `strings`.
"use strict";

const report = JSON.parse(byId("data").textContent);
const strings = report.strings;

function unpackTable({ columns, count, digits }) {
  const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  const groupValues = alphabet.length / 2;
  const valueOfDigit = new Uint8Array(128);
  const names = columns.split(" ");
  const arrays = names.map(() => new Float64Array(count));

  [...alphabet].forEach((digit, value) => { valueOfDigit[digit.charCodeAt(0)] = value; });
  for (let row = 0, position = 0; row < count; row++) {
    for (let column = 0; column < arrays.length; column++) {
      // By multiplying, since JavaScript's shifts stop at 32 bits.
      for (let scale = 1, digit = groupValues; digit >= groupValues; scale *= groupValues) {
        digit = valueOfDigit[digits.charCodeAt(position++)];
        arrays[column][row] += (digit % groupValues) * scale;
      }
    }
  }
  return { length: count, names, ...Object.fromEntries(names.map((name, column) => [name, arrays[column]])) };
}

const tables = Object.fromEntries(Object.entries(report.tables).map(([name, table]) => [name, unpackTable(table)]));

function rowOf(table, index) {
  const row = { index };
  for (const name of table.names)
    row[name] = table[name][index];
  return row;
}

const allRows = (table) => Array.from({ length: table.length }, (_, index) => rowOf(table, index));

// The rows that belong to a record, in a table that is in the order of the records.
function rowsOfRecord(table, record) {
  const rows = [];
  let first = 0;
  for (let end = table.length; first < end;) {
    const middle = (first + end) >>> 1;
    if (table.record[middle] < record.index)
      first = middle + 1;
    else
      end = middle;
  }
  for (let index = first; table.record[index] === record.index; index++)
    rows.push(rowOf(table, index));
  return rows;
}

// The list that ends at `node` of a path_tree, from its last item to its first.
function itemsBackwards(tree, node) {
  const items = [];
  for (; node !== 0; node -= tree.up[node])
    items.push(tree.item[node]);
  return items;
}

// Largest first. `group` is the total that a record counts towards.
const records = Array.from({ length: tables.records.length }, (_, index) => {
  const { kind, suppressedBy, site, isFinding } = tables.records;
  const group = suppressedBy[index] ? "suppressed" : GROUPS[kind[index]];
  return { index, group, site: site[index], isFinding: isFinding[index] === 1, bytes: 0, blocks: 0 };
});

// Sets what each record counts for in the graphs and the table of functions. Each byte counts once: under its own stack
// if indirect records are listed, and else under its leader's.
function weighRecords(listsIndirect) {
  const owns = tables.owns;
  for (const record of records) {
    record.bytes = tables.records.weightBytes[record.index];
    record.blocks = tables.records.weightBlocks[record.index];
  }
  for (let row = 0; row < owns.length && !listsIndirect; row++) {
    if (records[owns.other[row]].group === "indirect") {
      records[owns.record[row]].bytes += owns.bytes[row];
      records[owns.record[row]].blocks += owns.blocks[row];
    }
  }
}
