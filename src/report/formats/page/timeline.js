// The scans in order of time, and how each record changed over them.
"use strict";

// The indexes into report.scans of each process's scans, the earliest first. A pid may have been used again, so a
// process ends at the scan that no other supersedes.
function scansByProcess() {
  const inOrder = report.scans.map((scan, index) => ({ ...scan, index }))
    .sort((left, right) => left.pid - right.pid || left.timeMs - right.timeMs || left.sequence - right.sequence);
  const processes = [];
  inOrder.forEach((scan, place) => {
    if (inOrder[place - 1]?.pid !== scan.pid || !inOrder[place - 1].isSuperseded)
      processes.push([]);
    processes.at(-1).push(scan.index);
  });
  return processes;
}

// A moment has one scan of each process. Their last scans make the last moment. Before its first scan a process counts
// as it was in that one, so that its arrival does not look like growth.
const moments = (() => {
  const processes = scansByProcess();
  const length = processes.reduce((most, scans) => Math.max(most, scans.length), 0);
  return Array.from({ length: length > 1 ? length : 0 },
    (_, moment) => processes.map((scans) => scans[Math.max(0, scans.length - length + moment)]));
})();

const hasHistory = moments.length > 0 && tables.history.length > 0;
const seriesOfScans = (valueOf) => moments.map((scans) => sum(scans, (index) => valueOf(report.scans[index])));

// A record's own bytes at each moment, or else in the previous scan and in this one.
function seriesOfRecord(record) {
  if (!hasHistory)
    return [tables.records.previousBytes[record.index], tables.records.bytes[record.index]];
  const bytes = new Array(report.scans.length).fill(0);
  rowsOfRecord(tables.history, record)
    .forEach((change, index, changes) => bytes.fill(change.bytes, change.scan, changes[index + 1]?.scan));
  return moments.map((scans) => sum(scans, (index) => bytes[index]));
}

// Steadiness is the share of the growth that came at an even pace: each step counts up to the mean step. A straight
// line has 1, whatever its slope. One jump in N steps has 1/N, a cache that has filled up has ever less, and each fall
// takes away.
function trendOf(record) {
  const series = seriesOfRecord(record);
  const steps = series.slice(1).map((bytes, index) => bytes - series[index]);
  const growth = series.at(-1) - series[0];
  const steadiness = growth > 0 ? Math.max(0, sum(steps, (step) => Math.min(step, growth / steps.length)) / growth) : 0;
  return { bytes: series.at(-1), growth, steadiness, rises: steps.filter((step) => step > 0).length };
}

if (hasHistory || report.hasPrevious) {
  for (const record of records)
    record.trend = trendOf(record);
}

// A small chart on a scale of its own, from its least value to its greatest.
function sparkline(series, className) {
  const least = series.reduce((left, right) => Math.min(left, right));
  const range = series.reduce((left, right) => Math.max(left, right)) - least;
  const points = series.map((value, index) =>
    [(100 * index) / (series.length - 1), range === 0 ? 10 : 19 - (18 * (value - least)) / range]);
  return svgElement("svg", { class: `sparkline ${className}`, viewBox: "0 0 100 20", preserveAspectRatio: "none" },
    svgElement("title", {}, series.map(size).join(", ")), svgElement("polyline", { points: points.join(" ") }));
}
