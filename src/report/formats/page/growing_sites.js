// The table of call sites that grew. The steadiest come first, so that a small leak is not buried under large caches.
"use strict";

const STEADY_SHARE = 0.75;
const growthOrder = { column: 0, isReversed: false };

const growsSteadily = (record) => hasHistory && moments.length > 2 && record.trend.steadiness >= STEADY_SHARE;

// Two scans cannot show a pace, but the library counts in how many in a row a record has grown.
function paceColumn() {
  const streak = (record) => tables.records.streak[record.index];
  if (!hasHistory)
    return { title: "Grew for", className: "number", key: streak, cell: (record) => [counted(streak(record), "scan")] };
  return {
    title: "Steadiness",
    help: "How much of the growth came at an even pace",
    className: "number",
    // In tenths, so that among sites that are about as steady the one that grew more comes first.
    key: ({ trend }) => Math.round(10 * trend.steadiness),
    cell: ({ trend }) =>
      [`${10 * Math.round(10 * trend.steadiness)}%`, faint(`rose ${trend.rises} of ${moments.length - 1}`)],
  };
}

// Many call sites have the same headline. What it called and what called it tell most of them apart.
function siteContext(record) {
  const [lookalike] = rowsOfRecord(tables.lookalikes, record);
  if (isShape(record.site))
    return lookalike ? [faint(", like those from "), siteLabel(records[lookalike.other].site)] : [];
  const frames = framesOf(record.site);
  const headline = tables.sites.headline[record.site];
  const mention = (words, frame) =>
    (frame === undefined ? [] : [faint(words, nameLabel(functions[tables.frames.function[frame]]))]);
  return [...mention(" calls ", frames[headline - 1]), ...mention(", from ", frames[headline + 1])];
}

function showGrowingSites(shown) {
  const grew = (record) => record.trend?.growth > 0;
  const growing = shown.filter(grew).sort((left, right) => right.trend.growth - left.trend.growth);
  const others = shown.filter((record) => !grew(record));
  const bytesColumn = (title, name, format) =>
    ({ title, className: "number", key: ({ trend }) => trend[name], cell: ({ trend }) => [format(trend[name])] });
  const kindLabel = ({ group }) => element("span", { className: `kind ${group}` }, KIND_LABELS[group]);
  const chartColumn = { title: "Own scale", cell: (record) => [sparkline(seriesOfRecord(record), record.group)] };
  const siteButton = ({ site }) => element("button", { type: "button" }, siteLabel(site));
  const columns = [
    paceColumn(),
    ...(hasHistory ? [chartColumn] : []),
    bytesColumn("Growth", "growth", (bytes) => signed(bytes, size)),
    bytesColumn("Now", "bytes", size),
    { title: "Kind", cell: (record) => [kindLabel(record)] },
    { title: "Call site", cell: (record) => [siteButton(record), ...siteContext(record)] },
  ];
  const listRecords = (chosen, sorted) =>
    (chosen ? showRecords([chosen], null, "as chosen above")
      : showRecords(sorted.concat(others), null, "those that grew first"));

  if (growing.length > 0) {
    showTable(byId("growing-sites"), columns, growing, growthOrder, listRecords);
  } else {
    byId("growing-sites").replaceChildren(hasHistory || report.hasPrevious ? "None of these records grew." : "");
    showRecords(shown, null);
  }
}
