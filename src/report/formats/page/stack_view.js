// Frames, stacks and source lines as people read them.
"use strict";

const SOURCE_CONTEXT_LINES = 2;
const FEWEST_FOLDED_FRAMES = 2;
const sources = new Map(report.sources.map(({ path, lines }) => [path, lines]));

const nameLabel = ({ name, shortName }) => element("code", { title: name }, shortName);

// A function without a symbol has its module in its name already.
function placeLabel({ name, file, module }, suffix = "") {
  const place = !file && name.startsWith(`${baseName(module)}+0x`) ? "" : baseName(file || module);
  return element("span", { className: "faint", title: file || module }, place + suffix);
}

function frameLabel(index) {
  const frame = rowOf(tables.frames, index);
  const entry = functions[frame.function];
  const suffix = `${frame.line ? `:${frame.line}` : ""}${frame.isInlined ? " (inlined)" : ""}`;
  return element("span", {}, nameLabel(entry), " ", placeLabel(entry, suffix));
}

function rootLabel(index) {
  const { name, shortName } = rowOf(tables.roots, index);
  return element("span", { title: strings[name] }, strings[shortName]);
}

function siteLabel(site) {
  if (!isShape(site))
    return frameLabel(framesOf(site)[tables.sites.headline[site]]);
  return element("span", {}, nameLabel({ name: shapeName(site), shortName: shapeName(site, "shortType") }), " ",
    faint("no stack"));
}

function sourceView(lines, markedLine) {
  const view = element("pre");
  for (let line = markedLine - SOURCE_CONTEXT_LINES; line <= markedLine + SOURCE_CONTEXT_LINES; line++) {
    if (line in lines) {
      const text = `${String(line).padStart(5)}  ${lines[line]}`;
      view.append(element("span", { className: line === markedLine ? "marked" : "" }, text));
    }
  }
  return view;
}

// A frame opens if there is more to see: its source, or its whole name.
function frameItem(index, isHeadline) {
  const frame = rowOf(tables.frames, index);
  const { name, shortName, file } = functions[frame.function];
  const lines = sources.get(file) ?? {};
  const hasSource = frame.line in lines;
  const item = element("li", { className: isHeadline ? "headline" : frame.isLibrary ? "library" : "" });
  const makeContents = () => element("div", {},
    ...(hasSource ? [sourceView(lines, frame.line)] : []),
    ...(name === shortName ? [] : [element("p", { className: "whole-name faint" }, name)]));

  if (hasSource || name !== shortName)
    item.append(lazyDetails({ open: isHeadline && hasSource }, [frameLabel(index)], makeContents));
  else
    item.append(frameLabel(index));
  return item;
}

function foldedItem(frames) {
  const makeList = () => element("ol", { className: "stack" }, ...frames.map((frame) => frameItem(frame, false)));
  return element("li", { className: "folded" }, lazyDetails({}, [faint(`${frames.length} library frames`)], makeList));
}

// Of a run of library frames the outermost stays in sight, since that is the one that the program called.
function stackView(site) {
  if (isShape(site))
    return element("p", {}, element("code", {}, shapeName(site)));
  const frames = framesOf(site);
  const list = element("ol", { className: "stack" });
  for (let index = 0; index < frames.length; index++) {
    let end = index;
    while (paths.isFolded[paths.starts[site] + end])
      end++;
    if (end - index >= FEWEST_FOLDED_FRAMES) {
      list.append(foldedItem(frames.slice(index, end)));
      index = end;
    }
    list.append(frameItem(frames[index], index === tables.sites.headline[site]));
  }
  if (tables.sites.isCut[site])
    list.append(element("li", { className: "cut" }, faint("The stack was cut here. Raise num-callers to see more.")));
  return list;
}
