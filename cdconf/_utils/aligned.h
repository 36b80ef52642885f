/* Aligned memory, from plain malloc: posix_memalign is slower, and Windows lacks it. */
#ifndef CDCONF_ALIGNED_H
#define CDCONF_ALIGNED_H

#include <stdint.h>
#include <stdlib.h>

#ifdef __SANITIZE_ADDRESS__
/* Spare bytes would hide small overruns, and alignment matters only for speed. */
#define allocate_aligned(size, alignment) malloc(size)
#define free_aligned free
#else
/* The byte before the buffer says how far into its block it starts, so `alignment` < 256. */
static inline void *allocate_aligned(size_t size, size_t alignment)
{
    unsigned char *block = malloc(size + alignment);
    if (!block)
        return NULL;
    size_t offset = alignment - (uintptr_t)block % alignment;
    block[offset - 1] = (unsigned char)offset;
    return block + offset;
}

static inline void free_aligned(void *buffer)
{
    unsigned char *start = buffer;
    free(start - start[-1]);
}
#endif

#endif
