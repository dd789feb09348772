"""Saved reports with a drop of each kind, for the tests of the formats."""

import zlib
from typing import Any

Json = dict[str, Any]


def frame(place: str, file: str = "/src/t.c") -> Json:
    """From "function:line". A function that starts with "*" is inlined, and one without a line is the allocator's."""
    function, _, line = place.lstrip("*").rpartition(":")
    offset = zlib.crc32(place.encode())
    return {"function": function or place, "symbol": function or place, "file": file if function else None,
            "line": int(line) if function else None, "module": "/opt/app" if function else "libleakscan.so",
            "offset": offset, "inlined": place.startswith("*"), "address": hex(offset)}


def stack(places: str) -> list[Json]:
    return [frame(place) for place in places.split()]


def dropped(how: str, places: str, **members: Any) -> Json:
    return {"how": how, "stack": stack(places), "is_weak": "doubt" in members, "count_changes": [], **members}


def change(by: int, places: str, is_first: bool = False, is_odd: bool = False) -> Json:
    return {"by": by, "stack": stack(places), "is_first": is_first, "is_odd": is_odd}


def pair(times: int, raised: str, lowered: str) -> Json:
    return {"times": times, "raised": stack(raised), "lowered": stack(lowered)}


def record(size: int = 24, places: str = "malloc make:3 main:40", **members: Any) -> Json:
    return {"kind": "definite", "bytes": size, "blocks": 1, "stack": stack(places), **members}


def report(*records: Json, **members: Any) -> Json:
    return {"format": 1, "pid": 7, "command": ["./app"], "trigger": "exit", "complete": True, "records": records,
            **members}


FIRST_LOST = {"site": "00f0000000000a1b", "ordinal": 12, "num_callers": 30}
BLAME = {"offset": 8, "allocated": stack("malloc hold:5 main:41"), "freed": stack("free destroy:9 main:42"),
         "blocks": 1, "several_holders": False}

OVERWRITTEN = dropped("overwritten", "set_key:14 main:43", name="item->key", last_use=stack("print:20 main:44"),
                      earlier=[{"how": "freed", "stack": stack("free destroy:9 main:42")},
                               {"how": "overwritten", "stack": stack("reset:17 main:45")}])
FREED = dropped("freed", "free destroy:9 main:42", holder={"offset": 16, "allocated": stack("malloc hold:5")},
                doubt="another thread had a copy")
RETURNED = dropped("returned", "store:12 main:46", name="value", left=stack("store:13"), was_unwound=False)
COUNTED = dropped("counted", "reset:17 main:45", pointer_went="overwritten", had_odd_reference=False,
                  count={"offset": 4, "name": "value->references", "final": 1},
                  count_changes=[change(1, "retain:22 remember:25 main:47", is_odd=True),
                                 change(1, "make:4 main:40", is_first=True), change(-1, "release:28 main:48")],
                  count_pairs=[pair(3, "retain:22 show:31 main:49", "release:28 show:33 main:49"),
                               pair(1, "grab:35 main:50", "main:51")])
DROPS = (OVERWRITTEN, FREED, RETURNED, COUNTED)


def followed(*drops: Json) -> Json:
    """The first drop's record is the largest."""
    return report(*(record(100 - index, dropped=drop) for index, drop in enumerate(drops)), followed=True)


def hostile(text: str) -> Json:
    """Has `text` in every place of a drop that holds a name."""
    frames = [{**frame("f:1", f"/src/f{text}.c"), "function": text, "symbol": text}, frame("main:2")]
    counted = {**COUNTED, "name": text, "doubt": text, "is_weak": True, "pointer_went": "returned", "stack": frames,
               "left": frames[:1], "count": {"offset": 0, "name": text, "final": 1},
               "count_changes": [{"by": 1, "is_odd": True, "stack": frames}],
               "count_pairs": [{"times": 2, "raised": frames, "lowered": frames}]}
    return report(record(30, dropped=counted), record(not_followed=text, blame={**BLAME, "field": text, "doubt": text}))
