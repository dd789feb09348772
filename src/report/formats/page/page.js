// Fills in the heading and the totals, and keeps the other parts in step with the filters.
"use strict";

const totalBytes = (record) => record.bytes + record.indirect_bytes;
const weight = (record) => (record.estimated_bytes ?? record.bytes) + record.indirect_bytes;
const largestFirst = [...report.records].sort((left, right) => weight(right) - weight(left));

function verdict() {
  if (!report.scanned)
    return "Not checked: no scan ran.";
  const errors = counted(report.errors, "error");
  return report.complete ? `${errors}.` : `Incomplete check: ${errors} in the part that was checked.`;
}

function showHeading() {
  const facts = [
    report.pid ? `Process ${report.pid}, scan ${report.sequence} (${report.trigger})` : "Several processes",
    data.method,
    report.time_ms && new Date(report.time_ms).toLocaleString(),
  ];
  const command = report.command.join(" ");
  document.title = `leakscan: ${command}`;
  byId("command").textContent = command;
  byId("verdict").append(element("strong", {}, verdict()), " ", element("small", {}, facts.filter(Boolean).join(", ")));
  byId("method-note").textContent = data.methodNote ?? "";
  byId("warnings").append(...report.warnings.map((warning) => element("li", {}, warning)));
}

function showTotals() {
  for (const [group, label] of Object.entries(KIND_LABELS)) {
    const total = report.totals[group];
    const checked = report.records.some((record) => record.isFinding && groupOf(record) === group);
    byId("kinds").append(element("label", { className: group },
      element("input", { type: "checkbox", value: group, checked }), label,
      element("strong", {}, counted(total.bytes, "byte")), element("small", {}, counted(total.blocks, "block"))));
  }
}

function showRetainers() {
  byId("retainers").hidden = report.retainers.length === 0;
  byId("retainers").querySelector("table").append(...report.retainers.map((retainer, index) =>
    element("tr", {}, element("td", {}, amount(retainer)), element("td", {}, data.retainerRoots[index]))));
}

function searchText(record) {
  const frameText = (frame) => `${frameName(frame)} ${frame.file ?? ""}:${frame.line ?? ""} ${frame.module ?? ""}`;
  const typeText = record.stack.length === 0 ? shapeName(record) : record.type;
  record.searchText ??= [typeText, ...record.stack.map(frameText)].join(" ").toLowerCase();
  return record.searchText;
}

function applyFilters() {
  const groups = [...byId("kinds").querySelectorAll(":checked")].map((box) => box.value);
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = (record) =>
    groups.includes(groupOf(record)) && words.every((word) => searchText(record).includes(word));
  showFlameGraph(largestFirst.filter(matches), showRecords);
  showGrowthChart(groups);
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
  showRetainers();
  applyFilters();
  byId("results").hidden = false;
  byId("results").addEventListener("input", applyFilters);
  document.addEventListener("keydown", focusSearchOnSlash);
}
