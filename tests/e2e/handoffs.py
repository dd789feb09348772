"""Plays the library's part: builds hand-off streams as src/common/handoff.h lays them out, and feeds the helper.

Reports of any shape can so be tested exactly, whatever a real heap would have to look like to give them.
"""

import socket
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from harness import KINDS, Outcome, Process, launched

MAGIC = 0x4C4B5343
NONE = 0xFFFFFFFF
PID = 4242
TAGS = {name: number for number, name in enumerate(
    "process argument options suppressions warning module frame type field site record ownership contents blame why "
    "retainer end cycle memory_taker method shape sampling sample heuristic memory why_fold stack_limit "
    "requests message descriptor_list descriptor lost_block lost_links".split(), 1)}
METHODS = "tracked attached outside core sampled".split()
SHAPE_KINDS = "binary text class".split()
TRIGGERS = "exit fatal-signal signal interval command call scope".split()
FIELD_KINDS = "pointer signed unsigned float bool text bytes".split()
ROOT_KINDS = "global stack register tls mapping declared".split()
MALLOC, NEW, FREE = 0, 10, 21
COMPLETE, SCANNED, HAS_PREVIOUS, SILENT = 1, 2, 4, 8
BIAS = 0x10000000


class Verdict(NamedTuple):
    complete: bool
    errors: int


def root(kind: str, *, thread: int = 0, module: int = NONE, frame: int = NONE, address: int = 0, offset: int = 0,
         name: bytes = b"") -> bytes:
    return struct.pack("IIIIQQ64s", ROOT_KINDS.index(kind), thread, module, frame, address, offset, name)


class Handoff:
    def __init__(self, *command: bytes, trigger: str = "exit", sequence: int = 1, flags: int = COMPLETE | SCANNED,
                 allocations: int = 1000, pid: int = PID, method: str | None = None, signal: int = 15,
                 seconds: int | None = None, has_uptime: bool = True) -> None:
        """`seconds` is the age of the process, by default ten for each scan."""
        self.chunks: list[bytes] = []
        self.counts = dict.fromkeys(TAGS, 0)
        uptime_ns = (10 * sequence if seconds is None else seconds) * 10**9
        self.add("process", struct.pack("8I6Q", MAGIC, 1, pid, 1, TRIGGERS.index(trigger), signal, sequence, flags,
                                        4_000_000_000 * 10**9 + uptime_ns, uptime_ns * has_uptime, 400_000, 2_000_000,
                                        allocations * 100, allocations))
        if method:
            self.add("method", struct.pack("II", METHODS.index(method), 0))
        for word in command or (b"./prog",):
            self.add("argument", word)
        self.allocator = self.frame(0x1000)

    def add(self, tag: str, payload: bytes) -> int:
        """Returns the chunk's number among those of its tag. Shapes are numbered with the sites."""
        self.chunks.append(struct.pack("II", TAGS[tag], len(payload)) + payload + bytes(-len(payload) % 8))
        series = "site" if tag == "shape" else tag
        self.counts[series] += 1
        return self.counts[series] - 1

    def module(self, path: bytes, build_id: bytes = b"", bias: int = BIAS) -> int:
        return self.add("module", struct.pack("QQQII64s", bias, bias, 2 * bias, 0, len(build_id), build_id) + path)

    def frame(self, address: int, module: int = NONE) -> int:
        return self.add("frame", struct.pack("QII", address, module, 0))

    def type(self, name: bytes, size: int, *fields: tuple[bytes, str, int, int]) -> int:
        """A field is (name, kind, offset, size)."""
        number = self.add("type", struct.pack("Q", size) + name)
        for field_name, kind, offset, field_size in fields:
            self.add("field", struct.pack("IIQQ", number, FIELD_KINDS.index(kind), offset, field_size) + field_name)
        return number

    def site(self, *frames: int, function: int = MALLOC, type_number: int = NONE) -> int:
        return self.add("site", struct.pack(f"{3 + len(frames)}I", function, type_number, self.allocator, *frames))

    def shape(self, block_size: int, kind: str, name: bytes = b"", *, module: int = NONE, vtable: int = 0) -> int:
        return self.add("shape", struct.pack("QIIQ", block_size, SHAPE_KINDS.index(kind), module, vtable) + name)

    def record(self, site: int, kind: str, size: int, blocks: int = 1, *, indirect: int = 0, cycle: bool = False,
               previous: tuple[int, int, int] = (0, 0, 0), streak: int = 0, newarray: tuple[int, int] = (0, 0)) -> int:
        """`previous` is (bytes, blocks, indirect bytes)."""
        return self.add("record", struct.pack("4I15Q", site, list(KINDS).index(kind), cycle, streak, 0x5000, size,
                                              blocks, indirect, *previous, 0, 0, 0, 0, *newarray, 0, 0))

    def ownership(self, leader: int, owned: int, size: int, blocks: int) -> None:
        self.add("ownership", struct.pack("IIQQ", leader, owned, size, blocks))

    def cycle(self, leader: int, size: int, blocks: int, member: tuple[int, int, int]) -> None:
        """`member` is (record, bytes, blocks): all that the leaders own, and all of it on the cycle."""
        parts = (struct.pack("IIQQ", member[0], is_member, *member[1:]) for is_member in (False, True))
        self.add("cycle", struct.pack("IIQQ", leader, 0, size, blocks) + b"".join(parts))

    def contents(self, record: int, block_size: int, data: bytes) -> None:
        self.add("contents", struct.pack("IIQQ", record, 0, 0x5000, block_size) + data)

    def blame(self, record: int, allocated: int, freed: int, offset: int, blocks: int, several: bool = False) -> None:
        self.add("blame", struct.pack("IIIIQQ", record, allocated, freed, several, offset, blocks))

    def why(self, record: int, start: bytes, steps: Sequence[tuple[int, int, int]] = ()) -> None:
        """A step is (site, offset, count)."""
        self.add("why", struct.pack("II", record, 0) + start + b"".join(struct.pack("I4xQQ", *step) for step in steps))

    def retainer(self, start: bytes, size: int, blocks: int) -> None:
        self.add("retainer", start + struct.pack("QQ", size, blocks))

    def stream(self, options: str = "") -> bytes:
        text = options.encode()
        return b"".join([self.chunks[0], struct.pack("II", TAGS["options"], len(text)), text, bytes(-len(text) % 8),
                         *self.chunks[1:], struct.pack("II", TAGS["end"], 0)])


def deliver(stream: bytes, directory: Path) -> tuple[Outcome, Verdict]:
    """The main report is the outcome's stdout."""
    ours, theirs = socket.socketpair()
    with ours, theirs, Process(launched("--helper=report"), directory, stdin=theirs) as helper:
        theirs.close()
        ours.settimeout(120)
        ours.sendall(stream)
        ours.shutdown(socket.SHUT_WR)
        outcome = helper.finish()
        magic, complete, errors = struct.unpack_from("IIQ", ours.recv(4096))
    assert magic == MAGIC
    return outcome, Verdict(bool(complete), errors)


def rich_handoff(text: bytes = b"", trigger: str = "signal") -> Handoff:
    """A later scan with every kind of chunk. `text` is put into each string that a user controls."""
    handoff = Handoff(b"./prog" + text, b"--flag" + text, trigger=trigger, sequence=3,
                      flags=COMPLETE | SCANNED | HAS_PREVIOUS)
    module = handoff.module(b"prog" + text)
    frames = [handoff.frame(BIAS + offset, module) for offset in (0x10, 0x20, 0x30, 0x40, 0x50)]
    node = handoff.type(b"node" + text, 32, (b"next" + text, "pointer", 0, 8), (b"weight", "float", 8, 8),
                        (b"level", "signed", 16, 2), (b"is_leaf", "bool", 18, 1), (b"name", "text", 24, 8))
    head, child = (handoff.site(frame, frames[4], type_number=node) for frame in frames[:2])
    cache = handoff.site(frames[2], frames[4], function=NEW)
    freed = handoff.site(frames[3], function=FREE)

    leader = handoff.record(head, "definite", 64, 2, indirect=96, cycle=True, previous=(32, 1, 32))
    handoff.ownership(leader, handoff.record(child, "indirect", 96, 3, previous=(32, 1, 0)), 96, 3)
    handoff.contents(leader, 32, struct.pack("Qdh?5x8s", 0x6000, 1.5, -2, True, text or b"ab"))
    handoff.blame(leader, child, freed, 0, 1)
    handoff.blame(leader, cache, freed, 16, 1, several=True)
    growing = handoff.record(cache, "reachable", 3000, 30, previous=(2000, 20, 0), streak=2, newarray=(100, 1))
    handoff.why(growing, root("global", module=module, address=BIAS + 0x900), [(head, 32, 1), (cache, 8, 29)])
    handoff.why(handoff.record(cache, "possible", 7, previous=(7, 1, 0)), root("stack", thread=PID, frame=frames[4]))
    handoff.record(child, "definite", 0, 0, previous=(40, 1, 0))
    handoff.record(head, "reachable", 5, previous=(5, 1, 0))
    handoff.retainer(root("mapping", offset=16, name=b"arena" + text), 3000, 30)
    handoff.retainer(root("register", thread=PID, name=b"rbx"), 5, 1)
    handoff.add("warning", b"a note" + text)
    return handoff


def stackless_handoff(text: bytes = b"", method: str = "attached") -> Handoff:
    """A later scan with a shape wherever a site can be, and one stack. `text` is put into the name of a class."""
    handoff = Handoff(trigger="command", sequence=3, flags=COMPLETE | SCANNED | HAS_PREVIOUS, method=method)
    module = handoff.module(b"prog")
    session = handoff.shape(48, "class", b"%dSession%s" % (len(b"Session" + text), text))
    site = handoff.site(handoff.frame(BIAS + 0x10, module))
    peer = handoff.shape(88, "class", b"N3net4PeerE")
    name, table = handoff.shape(24, "text"), handoff.shape(64, "binary")

    leader = handoff.record(session, "definite", 96, 2, indirect=160, cycle=True, previous=(48, 1, 0))
    peers = handoff.record(peer, "indirect", 88)
    handoff.ownership(leader, peers, 88, 1)
    handoff.ownership(leader, handoff.record(name, "indirect", 72, 3), 72, 3)
    handoff.cycle(leader, 48, 1, (peers, 88, 1))
    handoff.blame(handoff.record(site, "definite", 40, previous=(40, 1, 0)), table, handoff.site(function=FREE), 8, 1)
    growing = handoff.record(table, "reachable", 640, 10, previous=(320, 5, 0), streak=2)
    handoff.why(growing, root("global", module=module, address=BIAS + 0x900),
                [(session, 8, 1), (site, 16, 1), (table, 0, 9)])
    handoff.retainer(root("global", module=module, address=BIAS + 0x900), 640, 10)
    return handoff


def extended_handoff() -> Handoff:
    """A sampled scan, with the chunks that are each an addition to another's figures."""
    handoff = Handoff(trigger="command", sequence=2, flags=COMPLETE | SCANNED | HAS_PREVIOUS, method="sampled")
    handoff.add("memory", struct.pack("12QII", *range(1 << 20, 13 << 20, 1 << 20), 1, 0))
    handoff.add("sampling", struct.pack("QII", 4096, 1, 0))
    handoff.add("stack_limit", struct.pack("II", 2, 0))
    site = handoff.site(handoff.frame(BIAS + 0x10, handoff.module(b"prog")))
    sampled = handoff.record(site, "reachable", 48)
    others = handoff.record(handoff.shape(56, "text"), "reachable", 5600, 100)
    handoff.add("sample", struct.pack("IIQQ", sampled, others, 48, 1))
    handoff.add("heuristic", struct.pack("IIQQ", others, 4, 5600, 100))
    handoff.why(sampled, root("declared"), [(site, 0, 1), (site, 8, 1)])
    handoff.add("why_fold", struct.pack("IIQQQ", sampled, 0, 7, 2, 3))
    handoff.add("requests", struct.pack("IIQ", 0, 2, 1))
    handoff.add("descriptor_list", b"")
    handoff.add("descriptor", struct.pack("4I24s112s32s", 3, 0, site, 0, b"open", b"", b"") + b"/dev/null")
    address = struct.pack("HH4B", socket.AF_INET, 80, 127, 0, 0, 1)
    handoff.add("descriptor", struct.pack("4I24s112s32s", 4, 1, NONE, 1, b"", address, address))
    return handoff
