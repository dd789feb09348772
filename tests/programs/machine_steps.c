/* machine_steps: a plugin whose functions run many kinds of x86-64 instruction, for tests/tools/compare_machine. */
#include <regex.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const uint64_t edges[] = {
    0, 1, 0x7f, 0x80, 0xffff, 0x80000000, 0xffffffff, UINT64_C(1) << 63, UINT64_MAX, 0x123456789abcdef
};

/* Each condition is turned into a value, which the comparison then sees. */
#define CARRY "setc %%r8b\n"
#define CARRY_AND_OVERFLOW CARRY "seto %%r8b\n"
#define ZERO "setz %%r8b\n"
#define RESULT CARRY ZERO "sets %%r8b; setp %%r8b\n"
#define ALL RESULT "seto %%r8b; setl %%r8b; setg %%r8b; seta %%r8b\n"

#define RUN(code)                                                                                               \
    do {                                                                                                        \
        uint64_t a = left, c = right, d = 0, word = left;                                                       \
        __asm__ volatile(code : "+a"(a), "+c"(c), "+d"(d) : "S"(&word) : "r8", "cc", "memory", "xmm0", "xmm1"); \
    } while (0)

#define IN_EACH_SIZE(name, flags)                                                                 \
    RUN(name " %%cl, %%ah\n" flags name " %%cx, %%ax\n" flags name " (%%rsi), %%ecx\n" flags name \
             " %%rcx, (%%rsi)\n" flags)

static void run_arithmetic(uint64_t left, uint64_t right)
{
    IN_EACH_SIZE("add", ALL);
    IN_EACH_SIZE("sub", ALL);
    RUN("stc; adc %%rcx, %%rax\n" ALL "adc %%ecx, %%eax\n" ALL "sbb %%rcx, %%rax\n" ALL "sbb %%cl, %%al\n" ALL);
    RUN("and %%rcx, %%rax\n" ALL "or $-2, %%ecx; xor $0x8001, %%ax\n" ALL "test %%cl, (%%rsi)\n" ALL
        "cmp $-1, %%cx\n" ALL);
    RUN("incl (%%rsi)\n" ALL "dec %%cl\n" ALL "neg %%rax\n" ALL "notw (%%rsi)");
    RUN("imul %%rcx, %%rax\n" CARRY_AND_OVERFLOW "imul $-3, %%ecx, %%eax\n" CARRY_AND_OVERFLOW "mul %%rcx\n" CARRY
        "imul %%ecx\n" CARRY);
    RUN("or $2, %%rcx; div %%rcx; shr $1, %%ecx; cltd; idiv %%ecx; cltq; cqto");
    RUN("xadd %%ecx, (%%rsi)\n" ALL "cmpxchg %%rcx, (%%rsi)\n" ALL "cmpxchg %%ecx, (%%rsi)\n" ALL
        "xchg %%rax, (%%rsi); xchg %%eax, %%ecx");
}

static void run_bits(uint64_t left, uint64_t right)
{
    RUN("test %%al, %%al; shl %%cl, %%rax\n" RESULT "shr %%cl, %%eax\n" RESULT "sarq %%cl, (%%rsi)\n" RESULT);
    RUN("shl $1, %%al\n" ALL "shr $1, %%cx\n" ALL "sar $3, %%al\n" RESULT "rol $5, %%ax\n" CARRY
        "ror %%cl, %%rax\n" CARRY);
    RUN("bt %%rcx, %%rax\n" CARRY "bts %%ecx, %%eax\n" CARRY "btrq $63, (%%rsi)\n" CARRY "btc $3, %%cx\n" CARRY);
    RUN("bsf %%rax, %%rdx\n" ZERO "bsr %%rcx, %%rdx\n" ZERO "popcnt %%ecx, %%edx\n" ZERO "bswap %%eax; bswap %%rcx");
    RUN("cmp %%rcx, %%rax; cmovl %%ecx, %%eax; cmovae (%%rsi), %%rcx; movsbq %%al, %%rdx; movzbl %%ch, %%edx; movswl "
        "(%%rsi), %%edx; movslq %%ecx, %%rdx");
    RUN("movq %%rax, %%xmm0; movd %%ecx, %%xmm1; punpcklqdq %%xmm1, %%xmm0; movhps (%%rsi), %%xmm1; shufpd $1, %%xmm1, "
        "%%xmm0; pshufd $0x4e, %%xmm0, %%xmm1; paddq %%xmm0, %%xmm1; punpckldq %%xmm1, %%xmm0; movhlps %%xmm0, %%xmm1; "
        "movhps %%xmm0, (%%rsi); punpckhqdq %%xmm1, %%xmm0; movq %%xmm0, %%rdx; movddup (%%rsi), %%xmm0; pinsrq $1, "
        "%%rcx, %%xmm0; pextrq $1, %%xmm0, %%rdx");
}

static void run_lanes(uint64_t left, uint64_t right)
{
    RUN("movq %%rax, %%xmm0; movq %%rcx, %%xmm1; punpcklqdq %%xmm0, %%xmm1; paddd %%xmm1, %%xmm0; psubq %%xmm0, "
        "%%xmm1\n"
        "pminud %%xmm1, %%xmm0; ptest %%xmm0, %%xmm1\n" ALL
        "por %%xmm0, %%xmm1; psrlq $7, %%xmm1; pandn %%xmm1, %%xmm0\n"
        "pcmpeqb %%xmm0, %%xmm1; pcmpeqd %%xmm1, %%xmm0; pand %%xmm0, %%xmm1; pcmpeqq %%xmm1, %%xmm0");
#ifdef __AVX2__
    RUN("vmovq %%rax, %%xmm0; vpcmpeqd %%ymm1, %%ymm1, %%ymm1; vpsrlq $48, %%ymm1, %%ymm1; vpminud %%ymm0, %%ymm1, "
        "%%ymm0\n"
        "vptest %%ymm0, %%ymm1\n" ALL "vzeroupper; vpor %%ymm0, %%ymm1, %%ymm1");
#endif
}

void edge_values(void)
{
    const size_t count = sizeof edges / sizeof *edges;

    for (size_t i = 0; i < count * count; i++) {
        run_arithmetic(edges[i / count], edges[i % count]);
        run_bits(edges[i / count], edges[i % count]);
        run_lanes(edges[i / count], edges[i % count]);
    }
}

struct entry {
    char *name;
    struct entry *next, *previous;
    long numbers[6];
};

static int compare_entries(const void *left, const void *right)
{
    return strcmp(((const struct entry *)left)->name, ((const struct entry *)right)->name);
}

/* Through a pointer, so that the compiler calls libc. */
#define CALL(function, ...) (*(__typeof__(&(function)) volatile *)&(__typeof__(&(function))){ function })(__VA_ARGS__)

static void use_strings(const char *text)
{
    char copy[64];

    CALL(memset, copy, 'x', sizeof copy);
    CALL(mempcpy, CALL(stpcpy, copy, text), "tail", sizeof "tail");
    CALL(memmove, copy + 1, copy, CALL(strnlen, copy, 9));
    CALL(strcpy, copy + CALL(strlen, copy), "1");
    CALL(memcmp, CALL(strchrnul, copy, 'q'), CALL(strrchr, copy, '1'), 1);
    CALL(strncmp, CALL(strchr, copy, '1'), CALL(memchr, copy, 0, sizeof copy), 3);
}

void ordinary_code(void)
{
    struct entry entries[8] = { { 0 } };
    regex_t pattern;

    for (int i = 0; i < 8; i++) {
        entries[i] = (struct entry){ NULL, &entries[(i + 1) % 8], &entries[(i + 7) % 8], { i, -i } };
        if (asprintf(&entries[i].name, "%x-%5d", i * 40503 % 251, -i) < 0)
            abort();
        use_strings(entries[i].name);
    }
    qsort(entries, 8, sizeof *entries, compare_entries);
    if (regcomp(&pattern, "[0-9]+-", REG_EXTENDED) != 0)
        abort();
    for (int i = 0; i < 8; i++) {
        entries[(i + 3) % 8].numbers[2] =
            regexec(&pattern, entries[i].name, 0, NULL, 0) + strtol(entries[i].name, NULL, 16);
        free(entries[i].name);
    }
    regfree(&pattern);
}
