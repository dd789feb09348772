// Fills in the heading and the totals, and keeps the chosen view in step with the filters.
"use strict";

const ZOOM_HELP = "Click or Enter zooms, arrows move, Escape zooms out.";
const VIEWS = {
  "top-down": {
    section: "paths",
    note: `Bytes by call path, with callers above what they call. ${ZOOM_HELP}`,
    show: (shown) => showFlameGraph(shown, false),
  },
  "bottom-up": {
    section: "paths",
    note: `Bytes by the function that allocated them, with its callers below. ${ZOOM_HELP}`,
    show: (shown) => showFlameGraph(shown, true),
  },
  functions: {
    section: "functions",
    note: "Self is what a function allocated itself, or through a wrapper or a system library. Total is all below it.",
    show: showFunctionTable,
  },
  growth: {
    section: "growth",
    note: hasHistory ? "Totals by kind, and the call sites that grew. A leak keeps its pace, and a cache levels off."
      : "The call sites that grew since the previous scan.",
    show: (shown, groups) => {
      showGrowingSites(shown);
      showGrowthChart(groups);
    },
  },
};

function verdict() {
  if (!report.scanned)
    return "Not checked: no scan ran.";
  const errors = counted(report.errors, "error");
  return report.complete ? `${errors}.` : `Incomplete check: ${errors} in the part that was checked.`;
}

function baselineNote({ file, new: fresh, known, grew, gone }) {
  return `Against ${file}: ${number(fresh)} new, ${number(grew)} grew, ${number(known)} known, ${number(gone)} gone.`;
}

function showHeading() {
  const facts = [
    report.pid ? `Process ${report.pid}, scan ${report.sequence} (${report.trigger})` : "Several processes",
    report.method,
    report.timeMs && new Date(report.timeMs).toLocaleString(),
  ];
  const command = report.command.join(" ");
  document.title = `leakscan: ${command}`;
  byId("command").textContent = command;
  byId("verdict").append(element("strong", {}, verdict()), " ", element("small", {}, facts.filter(Boolean).join(", ")));
  byId("verdict").classList.toggle("incomplete", !report.complete || !report.scanned);
  byId("method-note").textContent = report.methodNote ?? "";
  byId("baseline").textContent = report.baseline ? baselineNote(report.baseline) : "";
  byId("warnings").append(...report.warnings.map((warning) => element("li", {}, warning)));
}

// The kinds with something to report. If there is none, the page shows where the memory is rather than nothing.
function firstGroups() {
  const unsuppressed = records.filter((record) => record.group !== "suppressed");
  const notable = unsuppressed.filter((record) => record.isFinding || growsSteadily(record));
  return new Set((notable.length > 0 ? notable : unsuppressed).map((record) => record.group));
}

function showTotals() {
  const checked = firstGroups();
  for (const [group, label] of Object.entries(KIND_LABELS)) {
    const total = report.totals[group];
    byId("kinds").append(element("label", { className: group },
      element("input", { type: "checkbox", value: group, checked: checked.has(group) }), label,
      element("strong", {}, counted(total.bytes, "byte")), element("small", {}, counted(total.blocks, "block"))));
  }
}

function showRetainers() {
  const body = element("tbody");
  const makeRow = (retainer) => element("tr", {},
    element("td", { className: "number" }, amount(retainer)), element("td", {}, rootLabel(retainer.root)));
  byId("retainers").hidden = tables.retainers.length === 0;
  byId("retainers").append(element("table", {}, body), fillByPages(body, allRows(tables.retainers), makeRow));
}

// Cut stacks have no common root, so a top-down graph of them falls to pieces.
function firstView() {
  const bytesOf = (record) => tables.records.weightBytes[record.index];
  const cutBytes = sum(records.filter((record) => tables.sites.isCut[record.site]), bytesOf);
  if (moments.length > 0)
    return "growth";
  return 2 * cutBytes > sum(records, bytesOf) ? "bottom-up" : "top-down";
}

function offerViews() {
  const choice = (name) => byId("views").querySelector(`[value=${name}]`);
  choice(firstView()).checked = true;
  if (moments.length === 0 && !report.hasPrevious)
    choice("growth").parentElement.remove();
}

// Where the graphs' figures are not simply those of the records.
function weightNotes(shown) {
  const carriesIndirect = shown.some((record) => record.blocks > tables.records.weightBlocks[record.index]);
  return [carriesIndirect && "Lost blocks count with what they own.", report.isSampled && "Figures are estimates."];
}

function showView() {
  const view = VIEWS[byId("views").querySelector(":checked").value];
  const groups = [...byId("kinds").querySelectorAll(":checked")].map((box) => box.value);
  const matchers = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean).map(matcherFor);
  const shown = records.filter((record) => groups.includes(record.group) && matchers.every((has) => has(record)));

  weighRecords(groups.includes("indirect"));
  const notes = [view.note, ...(view === VIEWS.growth ? [] : weightNotes(shown))];
  for (const { section } of Object.values(VIEWS))
    byId(section).hidden = section !== view.section;
  byId("view-note").textContent = notes.filter(Boolean).join(" ");
  view.show(shown, groups);
}

// Keys that come while a large report is being drawn cause one more drawing, not one each.
let isViewStale = false;

function showViewSoon() {
  if (isViewStale)
    return;
  isViewStale = true;
  requestAnimationFrame(() => {
    isViewStale = false;
    showView();
  });
}

function focusSearchOnSlash(event) {
  if (event.key === "/" && event.target !== byId("search")) {
    event.preventDefault();
    byId("search").focus();
  }
}

showHeading();
if (report.scanned) {
  showTotals();
  showMemory();
  showRetainers();
  offerViews();
  showView();
  byId("results").hidden = false;
  byId("results").addEventListener("input", showViewSoon);
  document.addEventListener("keydown", focusSearchOnSlash);
}
