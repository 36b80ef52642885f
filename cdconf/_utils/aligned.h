/* Aligned memory. Windows has neither posix_memalign nor C11's aligned_alloc. */
#ifndef CDCONF_ALIGNED_H
#define CDCONF_ALIGNED_H

#ifdef _WIN32
#include <malloc.h>
#define allocate_aligned _aligned_malloc
#define free_aligned _aligned_free
#else
#include <stdlib.h>
#define free_aligned free

static inline void *allocate_aligned(size_t size, size_t alignment)
{
    void *buffer;
    return posix_memalign(&buffer, alignment, size) ? NULL : buffer;
}
#endif

#endif
