"""A core file of a few pages with one of everything that the heap walk knows, so that mutations land on something."""

import struct

PAGE = 4096
BREAK, HEAP, MAPPED = 0x1000_0000_0000, 0x3000_0000_0000, 0x5000_0000_0000
LIBC, OURS, STACK = 0x7F00_1000_0000, 0x7F00_2000_0000, 0x7FFF_0000_0000
CODE, DATA = LIBC + PAGE, LIBC + 2 * PAGE
THREAD_POINTER, ENDED_THREAD = STACK + 0x400, STACK + 0xC00

PT_LOAD, PT_DYNAMIC, PT_NOTE, PT_TLS = 1, 2, 4, 7
EXECUTABLE, WRITABLE, READABLE = 1, 2, 4
PREVIOUS_IN_USE, IS_MAPPED, IN_OTHER_ARENA = 1, 2, 4
BIN_COUNT, BYTES_BEFORE_BINS, ARENA_BYTES, HEAP_HEADER_BYTES = 127, 112, 2200, 48


def words(*values: int) -> bytes:
    return b"".join((value % 2**64).to_bytes(8, "little") for value in values)


def elf_header(file_type: int, segments: list[bytes]) -> bytes:
    return struct.pack("<16sHHIQQQIHHHHHH", b"\x7fELF\2\1\1", file_type, 62, 1, 0, 64, 0, 0, 64, 56, len(segments), 0,
                       0, 0) + b"".join(segments)


def segment(kind: int, flags: int, offset: int, address: int, file_bytes: int, memory_bytes: int = PAGE) -> bytes:
    return struct.pack("<II", kind, flags) + words(offset, address, 0, file_bytes, memory_bytes, 4)


def note(kind: int, contents: bytes, owner: bytes = b"CORE\0") -> bytes:
    parts = (part + bytes(-len(part) % 4) for part in (owner, contents))
    return struct.pack("<III", len(owner), len(contents), kind) + b"".join(parts)


class Memory(dict[int, bytearray]):
    """Pages by their addresses."""

    def put(self, address: int, data: bytes) -> None:
        self.setdefault(address - address % PAGE, bytearray(PAGE))[address % PAGE:address % PAGE + len(data)] = data

    def put_module(self, start: int, symbols: dict[str, int]) -> None:
        """A page of constants, one of code and one of data. The symbols are all in one bucket."""
        build_id, dynamic, hash_table, table, names = 0x200, 0x240, 0x280, 0x300, 0x500
        self.put(start, elf_header(3, [
            segment(PT_LOAD, READABLE, 0, 0, PAGE), segment(PT_LOAD, READABLE | EXECUTABLE, PAGE, PAGE, PAGE),
            segment(PT_LOAD, READABLE | WRITABLE, 2 * PAGE, 2 * PAGE, PAGE), segment(PT_TLS, READABLE, 0, 0, 0, 64),
            segment(PT_DYNAMIC, READABLE, dynamic, dynamic, 64, 64),
            segment(PT_NOTE, READABLE, build_id, build_id, 24, 24)]))
        self.put(start + build_id, note(3, b"build-id", b"GNU\0"))
        self.put(start + dynamic, words(0x6FFFFEF5, hash_table, 6, table, 5, names))
        chain = [0] * (len(symbols) - 1) + [1]
        self.put(start + hash_table, struct.pack(f"<4IQI{len(chain)}I", 1, 1, 1, 0, 0, 1, *chain))
        text = b"\0"
        for index, (name, address) in enumerate(symbols.items(), 1):
            self.put(start + table + 24 * index, struct.pack("<IBBHQQ", len(text), 0x12, 0, 1, address - start, 16))
            text += name.encode() + b"\0"
        self.put(start + names, text)

    def put_chunks(self, chunk: int, end: int, sizes: list[int], flags: int) -> list[int]:
        """A negative size is a free chunk. Returns the blocks, and last the top chunk."""
        blocks, previous = [], 0
        for size in (*sizes, end - chunk - sum(abs(each) for each in sizes)):
            self.put(chunk, words(max(-previous, 0), abs(size) | flags | (PREVIOUS_IN_USE if previous >= 0 else 0)))
            blocks.append(chunk + 16)
            chunk, previous = chunk + abs(size), size
        return [*blocks[:-1], blocks[-1] - 16]

    def put_arena(self, arena: int, fast_block: int, top: int, next_arena: int) -> None:
        bins = arena + BYTES_BEFORE_BINS
        self.put(arena + 16, words(fast_block - 16))
        self.put(bins - 16, words(top, 0, *(bins + index // 2 * 16 - 16 for index in range(2 * BIN_COUNT))))
        self.put(bins + 16 * BIN_COUNT + 16, words(next_arena, 0, 1, PAGE, PAGE))

    def put_list(self, blocks: list[int], header_bytes: int) -> None:
        for block, following in zip(blocks, [*blocks[1:], header_bytes]):
            self.put(block, words((following - header_bytes) ^ block >> 12, 0x1234_5678_9ABC_DEF1))

    def put_cache(self, cache: int, blocks: list[int]) -> None:
        self.put(cache, words(len(blocks)))
        self.put(cache + 128, words(blocks[0]))
        self.put_list(blocks, 0)


def add_heaps(memory: Memory) -> None:
    """Loses a Session that owns a text block, a cycle of two, and a class without RTTI."""
    vtable, bare_vtable, type_info, class_name = (LIBC + offset for offset in (0x810, 0x830, 0x840, 0x850))
    memory.put(vtable - 16, words(0, type_info, CODE, 0, 0, 0, CODE, 0, vtable, class_name) + b"7Session")
    cache, *cached, fast, next_fast, session, text, _, held, inner, bare, vector, top = memory.put_chunks(
        BREAK, BREAK + PAGE, [656, 32, 32, 32, 32, 48, 32, -144, 64, 1056, 32, 272], 0)
    other_cache, other_cached, other_fast, first, second, other_top = memory.put_chunks(
        HEAP + HEAP_HEADER_BYTES + ARENA_BYTES + 8, HEAP + PAGE, [656, 32, 32, 80, 80], IN_OTHER_ARENA)
    memory.put(HEAP, words(HEAP + HEAP_HEADER_BYTES, 0, PAGE, PAGE))
    memory.put_arena(DATA + 0x100, fast, top, HEAP + HEAP_HEADER_BYTES)
    memory.put_arena(HEAP + HEAP_HEADER_BYTES, other_fast, other_top, DATA + 0x100)
    memory.put_list([fast, next_fast], 16)
    memory.put_list([other_fast], 16)
    memory.put_cache(cache, cached)
    memory.put_cache(other_cache, [other_cached])
    memory.put(DATA, words(-16, BREAK + PAGE, held, 1 | 65536 << 32, 1, 2**46, 2**46))  # The last four: malloc_par.
    memory.put(THREAD_POINTER - 16, words(cache, 0, THREAD_POINTER, vector + 16, THREAD_POINTER))
    for block, contents in ((session, words(vtable, text)), (text, b"some text"), (held, words(inner + 8)),
                            (bare, words(bare_vtable)), (vector, words(14)), (first, words(second)),
                            (second, words(first))):
        memory.put(block, contents)


def add_modules(memory: Memory, is_attached: bool) -> None:
    """libc is the loader too. It lists the objects, and the stack of a thread that has ended."""
    debug, link_map, stacks, fields = DATA + 0xA00, DATA + 0xA40, DATA + 0xB00, LIBC + 0x900
    memory.put_module(LIBC, {
        "gnu_get_libc_version": CODE, "malloc": CODE + 0x100, "malloc_trim": CODE + 0x200, "pause": CODE + 0x300,
        "__curbrk": DATA + 8, "_rtld_global": stacks, "_r_debug": debug, "_dl_stack_used": stacks,
        "_dl_stack_user": stacks + 16, "_dl_stack_cache": stacks + 32, "_thread_db_pthread_list": fields,
        "_thread_db_pthread_tid": fields + 16, "_thread_db_pthread_cancelhandling": fields + 32,
        "_thread_db_pthread_dtvp": fields + 48, "__abort_msg": DATA + 0xC00})
    memory.put(DATA + 0xC00, words(DATA + 0xC08) + b"sizeAssertion failed\n")
    memory.put(fields, words(0, 0x40, 0, 0x50, 0, 0x58, 0, 8))
    memory.put(debug, words(1, link_map))
    memory.put(link_map, words(LIBC, 0, LIBC + 0x240))
    memory.put(stacks, words(stacks, stacks, stacks + 16, stacks + 16, ENDED_THREAD + 0x40, ENDED_THREAD + 0x40))
    memory.put(ENDED_THREAD, words(ENDED_THREAD, 0, ENDED_THREAD, 0, 0, 0, 0, 0, stacks + 32, stacks + 32, 0, 0x10))
    if is_attached:
        directory = OURS + 2 * PAGE
        memory.put_module(OURS, {"malloc": OURS + PAGE})
        memory.put(directory, b"leakscan" + words(0xD1C7A3F05BE49826, 1, directory + 0x800, directory + 0x810))
        memory.put(directory + 0x800, words(directory))


def thread_notes(thread_id: int, instruction: int, stack_pointer: int, thread_pointer: int) -> bytes:
    registers = [0] * 27
    registers[15:22] = -1, instruction, 0, 0, stack_pointer, 0, thread_pointer
    return note(1, words(0, 6 << 32, 0, 1, thread_id).ljust(112, b"\0") + words(*registers, 0)) + note(2, bytes(512))


def small_core(is_attached: bool = False, is_in_malloc: bool = False, hole_bytes: int = 0) -> bytes:
    """Each heap and the mapped chunk end in `hole_bytes` that the file does not hold."""
    memory = Memory()
    add_heaps(memory)
    add_modules(memory, is_attached)
    memory.put(MAPPED, words(0, PAGE + hole_bytes | IS_MAPPED))
    modules = {LIBC: b"/nowhere/libc.so.6\0"} | ({OURS: b"/nowhere/libleakscan-attach.so\0"} if is_attached else {})
    files = [(start + page * PAGE, page, name) for start, name in modules.items() for page in range(3)]
    notes = (thread_notes(42, CODE + (0x100 if is_in_malloc else 0x300), STACK + 0x200, THREAD_POINTER) +
             thread_notes(43, 0, STACK + 0x100, 0) +
             note(3, words(0, 0, 0, 42).ljust(56, b"\0") + b"small core".ljust(80, b"\0")) +
             note(6, words(9, CODE, 25, STACK + 0xF00, 0, 0)) +
             note(0x46494C45, words(len(files), PAGE) +
                  b"".join(words(start, start + PAGE, page) for start, page, _ in files) +
                  b"".join(name for _, _, name in files)))
    segments = [segment(PT_NOTE, 0, PAGE // 4, 0, len(notes), 0)]
    for index, address in enumerate(sorted(memory), 1):
        flags = READABLE if address in modules else READABLE | WRITABLE
        size = PAGE + (hole_bytes if address in (BREAK, HEAP, MAPPED) else 0)
        segments.append(segment(PT_LOAD, flags, index * PAGE, address, PAGE, size))
    head = elf_header(4, segments).ljust(PAGE // 4, b"\0") + notes
    return head.ljust(PAGE, b"\0") + b"".join(memory[address] for address in sorted(memory))
