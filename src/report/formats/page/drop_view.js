// How a record's last pointer went. The words come with the report, as passages (see drop_story.h).
"use strict";

// In the order of enum passage_role.
const PASSAGE_ROLES = ["event", "remark", "change", "pairs", "pair", "rest", "caveat"];

const caveat = (text) => element("p", { className: "caveat" }, text);

// A passage's `place` and `lowered` are one more than a site, or 0.
const placeView = (place) => (place ? [stackView(place - 1)] : []);

function pairItem({ text, place, lowered }) {
  const makeStacks = () =>
    element("div", { className: "pair" }, heading("+1"), ...placeView(place), heading("-1"), ...placeView(lowered));
  return element("li", {}, lazyDetails({}, [strings[text]], makeStacks));
}

function pairsView(title, pairs) {
  const list = element("ul", { className: "origins" });
  const summary = [element("strong", {}, title), " ", faint(counted(pairs.length, "pair"))];
  return lazyDetails({ className: "pairs" }, summary,
    () => element("div", {}, list, fillByPages(list, pairs, pairItem)));
}

function changesView(changes) {
  const list = element("ul", { className: "origins changes" });
  const changeItem = ({ text, place }) => element("li", {}, heading(strings[text]), ...placeView(place));
  return [list, fillByPages(list, changes, changeItem, FIRST_RELATIVES)];
}

function dropView(record) {
  const passages = rowsOfRecord(tables.passages, record);
  const withRole = (role) => passages.filter((passage) => PASSAGE_ROLES[passage.role] === role);
  const changes = withRole("change");

  return passages.flatMap((passage) => {
    const text = strings[passage.text];
    switch (PASSAGE_ROLES[passage.role]) {
      case "change": return passage === changes[0] ? changesView(changes) : [];
      case "pairs": return [pairsView(text, withRole("pair"))];
      case "pair": return [];
      case "caveat": return [caveat(text)];
      default: return [heading(text), ...placeView(passage.place)];
    }
  });
}
