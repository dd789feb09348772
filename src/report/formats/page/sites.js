// Sites (stacks and shapes) as the graphs, the table of functions and the search need them.
"use strict";

// Those of the report, and then made-up ones for the places in a graph that are no function.
const functions = allRows(tables.functions).map(({ name, shortName, module, file }) =>
  ({ name: strings[name], shortName: strings[shortName], module: strings[module], file: strings[file] }));
const madeUpFunctions = new Map();

function madeUpFunction(name, shortName = name) {
  if (!madeUpFunctions.has(name))
    madeUpFunctions.set(name, functions.push({ name, shortName, module: "", file: "", isMadeUp: true }) - 1);
  return madeUpFunctions.get(name);
}

tables.frames.function.forEach((index, frame) => { functions[index].isLibrary = tables.frames.isLibrary[frame]; });

const isShape = (site) => tables.sites.stack[site] === 0;

// Rows of tables.frames, the allocation function first.
const framesOf = (site) => itemsBackwards(tables.stacks, tables.sites.stack[site]);

// "48-byte Session"
function shapeName(site, column = "type") {
  const type = strings[tables.sites[column][site]];
  return `${number(tables.sites.blockSize[site])}-byte ${type}${["text", "binary"].includes(type) ? " block" : ""}`;
}

// The functions of each site, innermost first, in one array. Those of site N lie from starts[N] up to starts[N + 1],
// and the headline's is at headlines[N]. A library frame `isFolded` if another one called it.
const paths = (() => {
  const { stacks, sites, frames } = tables;
  const mostMadeUp = 3;
  const depths = new Int32Array(stacks.length);
  for (let node = 1; node < stacks.length; node++)
    depths[node] = depths[node - stacks.up[node]] + 1;

  const items = new Int32Array(sum(sites.stack, (node) => depths[node] + mostMadeUp));
  const isFolded = new Uint8Array(items.length);
  const starts = new Int32Array(sites.length + 1);
  const headlines = new Int32Array(sites.length);
  let end = 0;

  for (let site = 0; site < sites.length; site++) {
    headlines[site] = end + (isShape(site) ? 1 : sites.headline[site]);
    if (isShape(site)) {
      items[end++] = madeUpFunction(`${number(sites.blockSize[site])}-byte blocks`);
      items[end++] = madeUpFunction(strings[sites.type[site]], strings[sites.shortType[site]]);
      items[end++] = madeUpFunction("(no stack)");
    }
    for (let node = sites.stack[site]; node !== 0; end++) {
      const frame = stacks.item[node];
      node -= stacks.up[node];
      items[end] = frames.function[frame];
      if (report.foldsLibraries && node !== 0 && end !== headlines[site])
        isFolded[end] = frames.isLibrary[frame] && frames.isLibrary[stacks.item[node]];
    }
    if (sites.isCut[site])
      items[end++] = madeUpFunction("(cut at num-callers)");
    starts[site + 1] = end;
  }
  return { items, isFolded, starts, headlines };
})();

let frameTexts = null;

// Returns whether a record has `word`, which is in lower case. Each frame and each shared part of a stack is looked at
// once.
function matcherFor(word) {
  const { stacks, sites, frames, passages } = tables;
  frameTexts ??= Array.from(frames.function, (index, frame) => {
    const { name, shortName, module, file } = functions[index];
    return `${name} ${shortName} ${file}:${frames.line[frame] || ""} ${module}`.toLowerCase();
  });

  const frameHasWord = frameTexts.map((text) => text.includes(word));
  const stackHasWord = new Uint8Array(stacks.length);
  for (let node = 1; node < stacks.length; node++)
    stackHasWord[node] = stackHasWord[node - stacks.up[node]] || frameHasWord[stacks.item[node]];

  const siteHasWord = (site) => stackHasWord[sites.stack[site]] === 1;
  const dropHasWord = new Uint8Array(records.length);
  for (const { record, text, place, lowered } of allRows(passages)) {
    dropHasWord[record] ||= strings[text].toLowerCase().includes(word) ||
      [place, lowered].some((sitePlusOne) => sitePlusOne > 0 && siteHasWord(sitePlusOne - 1));
  }

  const typeOf = ({ site, index }) => (isShape(site) ? shapeName(site) : strings[tables.records.type[index]]);
  return (record) =>
    siteHasWord(record.site) || dropHasWord[record.index] === 1 || typeOf(record).toLowerCase().includes(word);
}
