// Where the resident memory is, and how each part has changed.
"use strict";

const MEMORY_PARTS = {
  heap_in_use: ["heap in use", "Heap blocks, with the allocator's headers and padding"],
  allocator_free: ["free inside the allocator", "Freed, but not given back to the kernel"],
  anonymous_mappings: ["anonymous mappings", "Those that are none of the other parts"],
  stacks: ["stacks", "The stacks of threads"],
  files: ["code, data and files", "Code, data and other mapped files"],
  leakscan: ["leakscan's own", "Its tables of blocks and stacks"],
};

// The bytes of a part over time, and since when. The last are the report's own.
function memoryHistory() {
  if (moments.length > 0 && moments.flat().every((index) => report.scans[index].memory))
    return { seriesOf: (part) => seriesOfScans((scan) => scan.memory[part]), since: "the first scan" };
  const known = [report.previousMemory, report.memory].filter(Boolean);
  return { seriesOf: (part) => known.map((memory) => memory[part]), since: "the previous scan" };
}

function showMemory() {
  const { seriesOf, since } = memoryHistory();
  const resident = seriesOf("resident");
  const change = (series) => signed(series.at(-1) - series[0], size);
  if (resident.length === 0)
    return;

  byId("memory").hidden = false;
  byId("resident").textContent =
    `${size(resident.at(-1))}${resident.length > 1 ? `, ${change(resident)} since ${since}` : ""}`;
  for (const [part, [label, help]] of Object.entries(MEMORY_PARTS)) {
    const series = seriesOf(part);
    const title = `${help}: ${counted(series.at(-1), "byte")}`;
    const segment = element("span", { className: part, title });
    segment.style.width = percent(series.at(-1), resident.at(-1));
    byId("memory-bar").append(segment);
    byId("memory-parts").append(element("li", { className: part, title }, element("div", {}, label),
      element("strong", {}, size(series.at(-1))), " ", faint(series.at(-1) === series[0] ? "" : change(series)),
      ...(series.length > 2 ? [sparkline(series, part)] : [])));
  }
}
