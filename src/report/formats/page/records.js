// The list of records. Rows are made a page at a time, and a row's details when it is first opened.
"use strict";

const PAGE_SIZE = 100;
const SOURCE_CONTEXT_LINES = 2;

function frameLabel(frame) {
  const place = element("span", { className: "faint", title: frame.file ?? frame.module ?? "" },
    framePlace(frame), frame.inlined ? " (inlined)" : "");
  return element("span", {}, element("code", {}, frameName(frame)), " ", place);
}

function sourceView(frame) {
  const lines = sources.get(frame.file);
  const view = element("pre");
  for (let line = frame.line - SOURCE_CONTEXT_LINES; line <= frame.line + SOURCE_CONTEXT_LINES; line++) {
    if (line in lines) {
      const text = `${String(line).padStart(5)}  ${lines[line]}`;
      view.append(element("span", { className: line === frame.line ? "marked" : "" }, text));
    }
  }
  return view;
}

function stackView(stack) {
  const hasSource = (frame) => sources.get(frame.file)?.[frame.line] !== undefined;
  const opened = stack.slice(1).find(hasSource);
  const items = stack.map((frame) => {
    if (!hasSource(frame))
      return element("li", {}, frameLabel(frame));
    const summary = element("summary", {}, frameLabel(frame));
    return element("li", {}, element("details", { open: frame === opened }, summary, sourceView(frame)));
  });
  return element("ol", { className: "stack" }, ...items);
}

function shapeLabel(blocks) {
  const place = element("span", { className: "faint" }, "no stack");
  return element("span", {}, element("code", {}, shapeName(blocks)), " ", place);
}

// The end of a phrase about some blocks: their call site, or else their size and type.
const origin = (blocks, stack, headlineIndex) =>
  (stack.length === 0 ? [": ", shapeLabel(blocks)] : [" from ", frameLabel(stack[headlineIndex])]);

const headline = (record) =>
  (record.stack.length === 0 ? shapeLabel(record) : frameLabel(record.stack[record.headline]));
const holderPlace = (holder) => holder.field ?? `offset ${holder.offset}`;

function blameView(blame) {
  const holder = blame.several_holders ? "The last of several freed blocks" : "The freed block";
  const hasStack = blame.allocated.length > 0;
  return [
    element("h3", {}, `Last heap pointer to ${counted(blame.blocks, "block")} dropped at`),
    stackView(blame.freed),
    element("h3", {}, `${holder} held it at ${holderPlace(blame)}${hasStack ? ", and was allocated at" : ""}`),
    hasStack ? stackView(blame.allocated) : shapeLabel(blame),
  ];
}

function whyView(record) {
  const steps = record.why.slice(1).map((step, index) =>
    element("li", {}, `${holderPlace(step)} of ${counted(step.count, "block")}`,
      ...origin(step, step.allocated, record.whyHeadlines[index])));
  return [element("h3", {}, "Kept alive by"), element("ol", {}, element("li", {}, record.whyRoot), ...steps)];
}

function relativesView(heading, parts) {
  const list = element("ul");
  for (const part of parts) {
    const record = report.records[part.record];
    list.append(element("li", {}, amount(part), ...origin(record, record.stack, record.headline)));
  }
  return [element("h3", {}, heading), list];
}

function contentsView(contents) {
  const fields = contents.fields.map(({ name, value }) => `${name} = ${value}`);
  const lines = [contents.hex.replace(/..(?=.)/g, "$& "), contents.text, ...fields];
  const view = element("pre", {}, ...lines.map((line) => element("span", {}, line)));
  return [element("h3", {}, "First bytes of one block"), view];
}

function siteView(record) {
  if (record.stack.length === 0)
    return [element("h3", {}, "No stack is known"), element("code", {}, shapeName(record))];
  return [element("h3", {}, "Allocated at"), stackView(record.stack)];
}

function recordDetails(record) {
  return element("div", {},
    ...siteView(record),
    ...(record.blame ? [record.blame, ...(record.other_blames ?? [])].flatMap(blameView) : []),
    ...(record.why ? whyView(record) : []),
    ...(record.lookalikes ? relativesView("Sampled blocks like these", record.lookalikes) : []),
    ...(record.owns ? relativesView("Owns", record.owns) : []),
    ...(record.contents ? contentsView(record.contents) : []));
}

function recordBadges(record) {
  const labels = [
    record.estimated_blocks > record.blocks && `a sample of about ${counted(record.estimated_bytes, "byte")}`,
    record.indirect_bytes > 0 && `owns ${counted(record.indirect_bytes, "byte")}`,
    record.delta_bytes && `${record.delta_bytes > 0 ? "+" : ""}${number(record.delta_bytes)} since the last scan`,
    record.cycle && "cycle",
    record.stack.length > 0 && record.type,
    record.baseline && `baseline: ${record.baseline}`,
    record.suppressed_by !== null && `suppressed by ${record.suppressed_by}`,
  ];
  return labels.filter(Boolean).map((label) => element("span", { className: "badge" }, label));
}

function recordRow(record) {
  const summary = element("summary", {}, element("strong", {}, KIND_LABELS[record.kind]),
    element("span", {}, amount(record)), headline(record), ...recordBadges(record));
  const row = element("details", { className: `record ${groupOf(record)}` }, summary);
  row.addEventListener("toggle", () => row.append(recordDetails(record)), { once: true });
  return row;
}

function showRecords(records) {
  const list = byId("records");
  const showNextPage = () => {
    const shown = list.childElementCount;
    list.append(...records.slice(shown, shown + PAGE_SIZE).map(recordRow));
    byId("more").hidden = list.childElementCount === records.length;
    return list.children[shown];
  };
  list.replaceChildren();
  const first = showNextPage();
  if (first)
    first.open = true;
  byId("more").onclick = () => showNextPage().firstChild.focus();
  byId("record-count").textContent = `${number(records.length)} of ${number(report.records.length)}, largest first`;
}
