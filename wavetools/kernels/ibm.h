/* IBM's hexadecimal floats: a sign, 7 bits of exponent e, and a 24-bit fraction, worth fraction 2^(4e - 280). */
#ifndef WT_IBM_H
#define WT_IBM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline float wt_as_float(uint32_t bits)
{
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Whether any became infinite. They need not be normalised.
 *
 * The top byte, read as an IEEE float, is +-2^(2e - 127). Two multiplications by it apply the exponent
 * exactly, with no branch and no overflow on the way. */
static inline bool wt_from_ibm(const unsigned char *stored, ptrdiff_t count, bool swapped, float *out)
{
    uint32_t infinite = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        uint32_t word, bits;
        memcpy(&word, stored + 4 * i, sizeof word);
        /* Each part is moved by itself: the baseline has no vector that reverses bytes. */
        const uint32_t top = swapped ? word << 24 : word & 0xFF000000u;
        const uint32_t fraction =
            swapped ? (word >> 24) + (word >> 8 & 0xFF00u) + ((word & 0xFF00u) << 8) : word & 0xFFFFFFu;
        const float value = (float)(int32_t)fraction * 0x1p-26f * wt_as_float(top) * wt_as_float(top & 0x7F000000u);
        memcpy(&bits, &value, sizeof bits);
        infinite |= (bits & 0x7FFFFFFFu) + 0x00800000u;
        out[i] = value;
    }
    return infinite >> 31;
}

#endif
