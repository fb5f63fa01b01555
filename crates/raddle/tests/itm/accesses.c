// Every entry that reads, writes, copies or logs, called by name since GCC emits only some of them.
#include "check.h"
#include <complex.h>
#include <immintrin.h>

// Each value is tried across the ends of stripes, between bytes that must stay as they are.
static _Alignas(64) unsigned char memory[256], before[256];

static void reset(void) {
    for (int i = 0; i < 256; i++) before[i] = memory[i] = i * 7;
}

static int same_outside(size_t start, size_t bytes) {
    size_t end = start + bytes;
    return !memcmp(memory, before, start) && !memcmp(memory + end, before + end, 256 - end);
}

// Runs `body` in a block that is cancelled, and then in one that commits.
__attribute__((noipa)) static void both_ways(void (*body)(size_t) __attribute__((transaction_pure)),
                                             size_t start, size_t bytes) {
    reset();
    __transaction_atomic {
        body(start);
        if (yes) __transaction_cancel;
    }
    CHECK(same_outside(0, 0));
    __transaction_atomic {
        body(start);
        if (!yes) __transaction_cancel;
    }
    CHECK(same_outside(start, bytes) && !same_outside(0, 0));
}

#define EQUAL(a, b) ((a) == (b))
#define SAME_BYTES(a, b) ({ __auto_type x = (a); __auto_type y = (b); !memcmp(&x, &y, sizeof x); })

#define ENTRIES(S, T, IS, ATTRIBUTE, ...)                                                          \
    T _ITM_R##S(void *), _ITM_RaR##S(void *), _ITM_RaW##S(void *), _ITM_RfW##S(void *);            \
    void _ITM_W##S(void *, T), _ITM_WaR##S(void *, T), _ITM_WaW##S(void *, T), _ITM_L##S(void *);  \
    ATTRIBUTE PURE static void write_##S(size_t start) {                                           \
        void (*writes[])(void *, T) = {_ITM_W##S, _ITM_WaR##S, _ITM_WaW##S};                       \
        T (*reads[])(void *) = {_ITM_R##S, _ITM_RaR##S, _ITM_RaW##S, _ITM_RfW##S};                 \
        T value = __VA_ARGS__, stored;                                                             \
        writes[start % 3](memory + start, value);                                                  \
        memcpy(&stored, memory + start, sizeof stored);                                            \
        CHECK(IS(stored, value));                                                                  \
        for (int i = 0; i < 4; i++) CHECK(IS(reads[i](memory + start), value));                    \
    }                                                                                              \
    PURE static void log_##S(size_t start) {                                                       \
        _ITM_L##S(memory + start);                                                                 \
        for (size_t i = 0; i < sizeof(T); i++) memory[start + i]++;                                \
    }                                                                                              \
    static void try_##S(void) {                                                                    \
        for (size_t start = 1; start < 40; start++) {                                              \
            both_ways(write_##S, start, sizeof(T));                                                \
            both_ways(log_##S, start, sizeof(T));                                                  \
        }                                                                                          \
    }

ENTRIES(U1, uint8_t, EQUAL, , 0)
ENTRIES(U2, uint16_t, EQUAL, , 0x1234)
ENTRIES(U4, uint32_t, EQUAL, , 0x12345678)
ENTRIES(U8, uint64_t, EQUAL, , 0x123456789abcdef0)
ENTRIES(F, float, EQUAL, , 1.5f)
ENTRIES(D, double, EQUAL, , 1.0 / 3)
ENTRIES(E, long double, EQUAL, , 1.0L / 3)
ENTRIES(CF, float complex, EQUAL, , 1.5f + 2.5f * I)
ENTRIES(CD, double complex, EQUAL, , 1.0 / 3 + 2.5 * I)
ENTRIES(CE, long double complex, EQUAL, , 1.0L / 3 + 2.5L * I)
ENTRIES(M64, __m64, SAME_BYTES, , {1, 2})
ENTRIES(M128, __m128, SAME_BYTES, , {1, 2, 3, 4})
ENTRIES(M256, __m256, SAME_BYTES, __attribute__((target("avx"))), {1, 2, 3, 4, 5, 6, 7, 8})

typedef void *Copy(void *, const void *, size_t);
#define SHARED_TARGETS(X, from) X(from##Wt) X(from##WtaR) X(from##WtaW)
#define TO_SHARED(X) \
    SHARED_TARGETS(X, Rt) SHARED_TARGETS(X, RtaR) SHARED_TARGETS(X, RtaW) SHARED_TARGETS(X, Rn)
#define TO_PRIVATE(X) X(RtWn) X(RtaRWn) X(RtaWWn)
#define DECLARE(kind) Copy _ITM_memcpy##kind, _ITM_memmove##kind;
#define LIST(kind) _ITM_memcpy##kind, _ITM_memmove##kind,
TO_SHARED(DECLARE) TO_PRIVATE(DECLARE)
void *_ITM_memsetW(void *, int, size_t), *_ITM_memsetWaR(void *, int, size_t),
    *_ITM_memsetWaW(void *, int, size_t), _ITM_LB(void *, size_t);

PURE static void copy(size_t start) {
    Copy *to_shared[] = {TO_SHARED(LIST)}, *to_private[] = {TO_PRIVATE(LIST)};
    unsigned char own[77];
    CHECK(to_shared[start % 24](memory + start, before + 150, 77) == memory + start);
    CHECK(to_private[start % 6](own, memory + start, 77) == own);
    CHECK(!memcmp(own, before + 150, 77));
}

PURE static void overlap(size_t start) {
    _ITM_memmoveRtWt(memory + start, memory + 20, 77);
    _ITM_memmoveRtWt(0, 0, 0);
    CHECK(!memcmp(memory + start, before + 20, 77));
}

PURE static void fill(size_t start) {
    void *(*fills[])(void *, int, size_t) = {_ITM_memsetW, _ITM_memsetWaR, _ITM_memsetWaW};
    CHECK(fills[start % 3](memory + start, 0x1ab, 77) == memory + start);
    for (int i = 0; i < 77; i++) CHECK(memory[start + i] == 0xab);
}

PURE static void log_bytes(size_t start) {
    _ITM_LB(memory + start, 77);
    memset(memory + start, 0, 77);
}

int main(void) {
    try_U1(), try_U2(), try_U4(), try_U8(), try_F(), try_D(), try_E();
    try_CF(), try_CD(), try_CE(), try_M64(), try_M128();
    if (__builtin_cpu_supports("avx")) try_M256();
    else puts("this processor has no AVX, so M256 was not tried");
    for (size_t start = 1; start < 48; start += start == 19 ? 2 : 1) {
        both_ways(copy, start, 77);
        both_ways(overlap, start, 77);
        both_ways(fill, start, 77);
        both_ways(log_bytes, start, 77);
    }
    puts("passed");
}
