/* candidates: lists the pointers in one function's scope whose types would fit a heap block. Each is a "candidate" for
 * being the pointer to that block.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_INFERENCE_CANDIDATES_H
#define LEAKSCAN_REPORT_SYMBOLS_INFERENCE_CANDIDATES_H

#include "report/model/stack.h"
#include "report/symbols/entries/variables.h"
#include "report/symbols/inference/expression.h"

#define ANY_OFFSET UINT64_MAX

struct block_facts {
    uint64_t size_bytes; /* 0 if it is not known. */
    uint64_t offset;     /* Of a pointer in it, or ANY_OFFSET. */
};

/* How the block would be made of the candidate's type. */
enum block_form {
    FORM_STRUCT,
    FORM_FLEXIBLE, /* A struct with some elements in its flexible array. */
    FORM_UNSIZED,  /* A struct, if the block's size should be its own. */
    FORM_ARRAY,
};

enum candidate_role {
    ROLE_PARAMETER,
    ROLE_MEMBER,   /* Of a variable, or of what one points to. */
    ROLE_LOCAL,    /* A local variable, or the function's result. */
    ROLE_DECLARED, /* A local variable that is declared on the line of the call. */
};

struct candidate {
    enum block_form form;
    enum candidate_role role;
    struct entry type;     /* What it points to. */
    const char *type_name; /* May be NULL. */
    uint64_t type_size;
    struct expression field; /* The pointer at the offset, or none. */
    bool is_result;          /* It is no variable, so `field` has no useful text. */
    bool is_argument;        /* It is the first argument of the call. */
};

struct candidates {
    struct candidate *items;
    size_t count;
};

/* A call, seen from one of the source functions that make it. */
struct call_scope {
    struct entry function; /* The one that has the code. */
    uint64_t address;
    const struct source_function *source;
    unsigned line;     /* 0 if it is not known which of the function's calls it is. */
    bool is_innermost; /* The machine's call is this function's own. */
};

struct candidates candidates_list(struct arena *arena, struct call_scope scope, struct block_facts block);

bool candidates_have_same_type(const struct candidate *candidate, const struct candidate *other);

#endif
