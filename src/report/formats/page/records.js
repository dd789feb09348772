// The list of records. Rows are made a page at a time, and a row's details when it is first opened.
"use strict";

const BYTES_PER_DUMP_LINE = 16;

const holderPlace = (holder) => strings[holder.field] || `offset ${holder.offset}`;

// A phrase about some blocks that ends in their call site, and opens to its stack. Or it ends in their size and type.
function originItem(phrase, site) {
  if (isShape(site))
    return element("li", {}, element("span", {}, `${phrase}: `, siteLabel(site)));
  return element("li", {}, lazyDetails({}, [`${phrase} from `, siteLabel(site)], () => stackView(site)));
}

function listView(title, rows, makeItem) {
  const list = element("ul", { className: "origins" });
  return rows.length === 0 ? [] : [heading(title), list, fillByPages(list, rows, makeItem, FIRST_RELATIVES)];
}

function blameView(blame) {
  const holder = blame.hasSeveralHolders ? "The last of several freed blocks" : "The freed block";
  return [
    heading(`Last heap pointer to ${counted(blame.blocks, "block")} dropped at`),
    stackView(blame.freed),
    heading(`${holder} held it at ${holderPlace(blame)}${isShape(blame.allocated) ? "" : ", and was allocated at"}`),
    stackView(blame.allocated),
    ...(blame.doubt ? [caveat(`The evidence is weak: ${strings[blame.doubt]}.`)] : []),
  ];
}

function whyView(chain) {
  const [root, ...steps] = itemsBackwards(tables.chains, chain).reverse();
  const note = (...children) => element("li", {}, element("span", {}, ...children));
  const list = element("ol", { className: "origins chain" }, note(rootLabel(root)));
  let run = null;
  let stepsLeftInRun = 0;

  for (const step of steps.map((index) => rowOf(tables.steps, index))) {
    if (step.omittedBlocks > 0)
      (stepsLeftInRun > 0 ? run : list).append(note(faint(`... through ${counted(step.omittedBlocks, "more block")}`)));
    if (step.runLength > 0) {
      run = element("ol", { className: "origins run" });
      stepsLeftInRun = step.runLength;
      list.append(element("li", {}, faint(`${counted(step.runCount, "time")} over:`), run));
    }
    const blocks = `${counted(step.count, "block")}${step.count > 1 ? " in a row" : ""}`;
    (stepsLeftInRun-- > 0 ? run : list).append(originItem(`${holderPlace(step)} of ${blocks}`, step.site));
  }
  return [heading("Kept alive by"), list];
}

function contentsView(contents, record) {
  const bytes = strings[contents.hex].match(/../g) ?? [];
  const printable = (hex) => String.fromCharCode(parseInt(hex, 16)).replace(/[^ -~]/, ".");
  const lines = [];
  for (let start = 0; start < bytes.length; start += BYTES_PER_DUMP_LINE) {
    const part = bytes.slice(start, start + BYTES_PER_DUMP_LINE);
    lines.push(`${part.join(" ").padEnd(3 * BYTES_PER_DUMP_LINE)} ${part.map(printable).join("")}`);
  }
  const fields = rowsOfRecord(tables.fields, record).map(({ name, value }) => `${strings[name]} = ${strings[value]}`);
  const view = element("pre", { className: "contents" }, [...lines, ...fields].join("\n"));
  return [heading("First bytes of one block"), view];
}

function recordDetails(record) {
  const chain = tables.records.chain[record.index];
  const relativeItem = (part) => originItem(amount(part), records[part.other].site);
  const processItem = ({ pid, command }) =>
    element("li", {}, element("span", {}, `${pid} `, element("code", {}, strings[command])));
  return element("div", {},
    heading(isShape(record.site) ? "No stack is known" : "Allocated at"),
    stackView(record.site),
    ...rowsOfRecord(tables.blames, record).flatMap(blameView),
    ...dropView(record),
    ...(chain ? whyView(chain) : []),
    ...listView("Sampled blocks like these", rowsOfRecord(tables.lookalikes, record), relativeItem),
    ...listView("Owns", rowsOfRecord(tables.owns, record), relativeItem),
    ...listView("In processes", rowsOfRecord(tables.processes, record), processItem),
    ...rowsOfRecord(tables.contents, record).flatMap((contents) => contentsView(contents, record)));
}

function recordBadges(record, row) {
  const change = report.hasPrevious ? row.bytes - row.previousBytes : 0;
  const processCount = rowsOfRecord(tables.processes, record).length;
  const labels = [
    row.unsampledBlocks > 0 && `a sample of about ${counted(row.bytes + row.unsampledBytes, "byte")}`,
    row.indirectBytes > 0 && `owns ${counted(row.indirectBytes, "byte")}`,
    change && `${signed(change, number)} since the last scan`,
    row.streak > 1 && `grew in each of the last ${row.streak} scans`,
    row.isCycle && "cycle",
    strings[row.type],
    processCount > 1 && `in ${number(processCount)} processes`,
    row.baseline && `baseline: ${strings[row.baseline]}`,
    row.suppressedBy && `suppressed by ${strings[row.suppressedBy]}`,
  ];
  return labels.filter(Boolean).map((label) => element("span", { className: "badge" }, label));
}

function recordRow(record) {
  const row = rowOf(tables.records, record.index);
  const summary = [element("strong", {}, KIND_LABELS[GROUPS[row.kind]]), element("span", {}, amount(row)),
    siteLabel(record.site), ...recordBadges(record, row)];
  return lazyDetails({ className: `record ${record.group}` }, summary, () => recordDetails(record));
}

// `choice` says what the view above has narrowed them to, if anything.
function showRecords(shown, choice, order = "largest first") {
  const list = element("div");
  byId("records").replaceChildren(list, fillByPages(list, shown, recordRow));
  if (list.firstChild)
    list.firstChild.open = true;
  byId("record-count").textContent =
    `${number(shown.length)} of ${number(records.length)}, ${order}${choice ? `: ${choice}` : ""}`;
}
