// The table by function. A record is the "self" of its headline's function, and in the total of each on its stack.
"use strict";

const functionOrder = { column: 0, isReversed: false };

function totalsByFunction(shown) {
  const rows = functions.map((entry, index) =>
    ({ entry, index, selfBytes: 0, selfBlocks: 0, totalBytes: 0, totalBlocks: 0, lastRecord: -1 }));
  for (const { index, site, bytes, blocks } of shown) {
    const own = rows[paths.items[paths.headlines[site]]];
    own.selfBytes += bytes;
    own.selfBlocks += blocks;
    for (let place = paths.starts[site]; place < paths.starts[site + 1]; place++) {
      const row = rows[paths.items[place]];
      // A function that calls itself counts once.
      if (row.lastRecord === index || paths.isFolded[place])
        continue;
      row.lastRecord = index;
      row.totalBytes += bytes;
      row.totalBlocks += blocks;
    }
  }
  // Sorting keeps the order of ties, so those go by total.
  return rows.filter((row) => row.lastRecord >= 0 && (row.selfBlocks > 0 || !row.entry.isMadeUp))
    .sort((left, right) => right.totalBytes - left.totalBytes);
}

function goesThrough(site, functionIndex) {
  for (let place = paths.starts[site]; place < paths.starts[site + 1]; place++) {
    if (paths.items[place] === functionIndex && !paths.isFolded[place])
      return true;
  }
  return false;
}

function showFunctionTable(shown) {
  const allBytes = sum(shown, (record) => record.bytes);
  const blocksColumn = (title, name) =>
    ({ title, className: "number", key: (row) => row[name], cell: (row) => [number(row[name])] });
  const bytesColumn = (title, name) =>
    ({ ...blocksColumn(title, name), cell: (row) => [number(row[name]), faint(percent(row[name], allBytes))] });
  const nameCell = ({ entry }) => [element("button", { type: "button" }, nameLabel(entry)), " ",
    entry.isMadeUp ? faint("no stack") : placeLabel(entry)];
  const columns = [
    bytesColumn("Self bytes", "selfBytes"),
    blocksColumn("Self blocks", "selfBlocks"),
    bytesColumn("Total bytes", "totalBytes"),
    blocksColumn("Total blocks", "totalBlocks"),
    { title: "Function", isText: true, key: (row) => row.entry.shortName, cell: nameCell },
  ];
  const listRecords = (row) => showRecords(row ? shown.filter((record) => goesThrough(record.site, row.index)) : shown,
    row && `through ${row.entry.shortName}`);

  showTable(byId("functions"), columns, totalsByFunction(shown), functionOrder, listRecords);
}
