// The growth chart: a line for each chosen kind, over the scans of one process.
"use strict";

const CHART = { left: 110, right: 870, top: 12, bottom: 195, mostLabels: 12 };

function svgElement(tag, attributes, ...children) {
  const node = document.createElementNS(byId("growth-chart").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes))
    node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Only the scans from inside a process are numbered together. Each scan from outside is the first.
function scansInOrder() {
  if (report.method === "tracked" || report.method === "sampled")
    return [...report.scans].sort((left, right) => left.sequence - right.sequence);
  return [...report.scans].sort((left, right) => left.time_ms - right.time_ms)
    .map((scan, index) => ({ ...scan, sequence: index + 1 }));
}

function showGrowthChart(groups) {
  const scans = scansInOrder();
  byId("growth").hidden = scans.length < 2 || scans.some((scan) => scan.pid !== scans[0].pid);
  if (byId("growth").hidden)
    return;

  const most = scans.reduce((bytes, scan) => Math.max(bytes, ...groups.map((group) => scan.totals[group].bytes)), 1);
  const x = (index) => CHART.left + ((CHART.right - CHART.left) * index) / (scans.length - 1);
  const y = (bytes) => CHART.bottom - ((CHART.bottom - CHART.top) * bytes) / most;
  const chart = byId("growth-chart");

  chart.replaceChildren();
  for (const bytes of [0, Math.round(most / 2), most]) {
    chart.append(svgElement("line", { x1: CHART.left, x2: CHART.right, y1: y(bytes), y2: y(bytes) }),
      svgElement("text", { x: CHART.left - 8, y: y(bytes) + 4, "text-anchor": "end" }, `${number(bytes)} B`));
  }
  for (let index = 0; index < scans.length; index += Math.ceil(scans.length / CHART.mostLabels)) {
    const position = { x: x(index), y: CHART.bottom + 18, "text-anchor": "middle" };
    chart.append(svgElement("text", position, `scan ${scans[index].sequence}`));
  }
  for (const group of groups) {
    const points = scans.map((scan, index) => [x(index), y(scan.totals[group].bytes)]);
    chart.append(svgElement("polyline", { class: group, points: points.join(" ") }));
    points.forEach(([cx, cy], index) => {
      const label = `scan ${scans[index].sequence}: ${amount(scans[index].totals[group])} ${KIND_LABELS[group]}`;
      chart.append(svgElement("circle", { class: group, cx, cy, r: 3.5 }, svgElement("title", {}, label)));
    });
  }
}
