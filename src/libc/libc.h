/* libc: all that we know of a C library's private layout. Each library has a folder, and only this header and the build
 * name it. A private layout is a guess until it is checked, so each part tests what it finds before relying on it.
 * Context: as each part says. */
#ifndef LEAKSCAN_LIBC_LIBC_H
#define LEAKSCAN_LIBC_LIBC_H

#ifdef LEAKSCAN_MUSL
#include "libc/musl/calls.h"
#include "libc/musl/chunks.h"
#include "libc/musl/contexts.h"
#include "libc/musl/exit.h"
#include "libc/musl/heaps.h"
#include "libc/musl/loader.h"
#include "libc/musl/start.h"
#include "libc/musl/threads.h"
#include "libc/musl/walk.h"
#else
#include "libc/glibc/calls.h"
#include "libc/glibc/chunks.h"
#include "libc/glibc/contexts.h"
#include "libc/glibc/exit.h"
#include "libc/glibc/heaps.h"
#include "libc/glibc/loader.h"
#include "libc/glibc/start.h"
#include "libc/glibc/threads.h"
#include "libc/glibc/walk.h"
#endif

#endif
