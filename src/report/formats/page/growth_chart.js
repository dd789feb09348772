// The growth chart: a line for the total of each chosen kind, all on one scale.
"use strict";

const CHART = { left: 80, right: 1040, top: 12, bottom: 85, mostLabels: 12 };

// Only the scans from inside one process are numbered together. Each scan from outside is the first.
function momentNames() {
  const sequences = moments.map((scans) => report.scans[scans[0]].sequence);
  const areNumbered = moments[0].length === 1 && sequences.every((next, index) => !(sequences[index - 1] >= next));
  return sequences.map((sequence, index) => `scan ${areNumbered ? sequence : index + 1}`);
}

function showGrowthChart(groups) {
  const chart = byId("growth-chart");
  chart.style.display = moments.length > 0 ? "" : "none";
  if (moments.length === 0)
    return;

  const names = momentNames();
  const seriesOf = (group, unit) => seriesOfScans((scan) => scan.totals[group][unit]);
  const most = groups.flatMap((group) => seriesOf(group, "bytes")).reduce((left, right) => Math.max(left, right), 1);
  const x = (index) => CHART.left + ((CHART.right - CHART.left) * index) / (moments.length - 1);
  const y = (bytes) => CHART.bottom - ((CHART.bottom - CHART.top) * bytes) / most;

  chart.replaceChildren();
  for (const bytes of [0, most / 2, most]) {
    chart.append(svgElement("line", { x1: CHART.left, x2: CHART.right, y1: y(bytes), y2: y(bytes) }),
      svgElement("text", { x: CHART.left - 8, y: y(bytes) + 4, "text-anchor": "end" }, size(bytes)));
  }
  for (let index = 0; index < moments.length; index += Math.ceil(moments.length / CHART.mostLabels))
    chart.append(svgElement("text", { x: x(index), y: CHART.bottom + 18, "text-anchor": "middle" }, names[index]));
  for (const group of groups) {
    const [bytes, blocks] = [seriesOf(group, "bytes"), seriesOf(group, "blocks")];
    const points = bytes.map((value, index) => [x(index), y(value)]);
    chart.append(svgElement("polyline", { class: group, points: points.join(" ") }));
    points.forEach(([cx, cy], index) => {
      const label = `${names[index]}: ${amount({ bytes: bytes[index], blocks: blocks[index] })} ${KIND_LABELS[group]}`;
      chart.append(svgElement("circle", { class: group, cx, cy, r: 3.5 }, svgElement("title", {}, label)));
    });
  }
}
