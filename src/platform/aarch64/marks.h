/* marks: for assembly. Says that a file needs no executable stack, and is fit for Branch Target Identification (BTI):
 * each indirect call lands on a `bti c`. The linker keeps that mark only if every file has it.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_AARCH64_MARKS_H
#define LEAKSCAN_PLATFORM_AARCH64_MARKS_H

// clang-format off
#define BTI_C hint 34

    .pushsection .note.GNU-stack, "", %progbits
    .popsection

    .pushsection .note.gnu.property, "a"
    .balign 8
    .long 4, 16, 5 /* The sizes of the name and the contents, and NT_GNU_PROPERTY_TYPE_0. */
    .asciz "GNU"
    .long 0xc0000000, 4, 3, 0 /* GNU_PROPERTY_AARCH64_FEATURE_1_AND, with the bits for BTI and PAC. */
    .popsection
// clang-format on

#endif
