#include "string.h"

void *memcpy(void *restrict to, const void *restrict from, size_t size) {
    while (size--) ((unsigned char *)to)[size] = ((const unsigned char *)from)[size];
    return to;
}

void *memset(void *to, int byte, size_t size) {
    while (size--) ((unsigned char *)to)[size] = (unsigned char)byte;
    return to;
}

int memcmp(const void *left, const void *right, size_t size) {
    for (const unsigned char *a = left, *b = right; size; size--, a++, b++) {
        if (*a != *b) return *a - *b;
    }
    return 0;
}
