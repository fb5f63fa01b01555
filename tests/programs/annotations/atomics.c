// The atomic operations of <sanitizer/tsan_interface_atomic.h>, at every size.
//@ race: late-write late-read
#include "annotations.h"

#define TRY(bits, T)                                                                            \
  do {                                                                                          \
    typedef T Update(T *, T, int);                                                              \
    typedef int Swap(T *, T *, T, int, int);                                                    \
    Update exchange##bits AS(bits, exchange), add##bits AS(bits, fetch_add),                    \
        sub##bits AS(bits, fetch_sub), and##bits AS(bits, fetch_and),                           \
        or##bits AS(bits, fetch_or), xor##bits AS(bits, fetch_xor),                             \
        nand##bits AS(bits, fetch_nand);                                                        \
    Swap strong##bits AS(bits, compare_exchange_strong);                                        \
    T load##bits(T *, int) AS(bits, load);                                                      \
    T swap##bits(T *, T, T, int, int) AS(bits, compare_exchange_val);                           \
    void store##bits(T *, T, int) AS(bits, store);                                              \
    static T it;                                                                                \
    T top = (T)1 << (bits - 1), expected = 0;                                                   \
    store##bits(&it, top, 5);                                                                   \
    CHECK(sub##bits(&it, 1, 0) == top && add##bits(&it, 4, 2) == (T)(top - 1));                 \
    CHECK(and##bits(&it, 6, 3) == (T)(top + 3) && or##bits(&it, 8, 4) == 2);                    \
    CHECK(xor##bits(&it, 3, 5) == 10 && nand##bits(&it, 1, 5) == 9);                            \
    CHECK(exchange##bits(&it, top, 5) == (T)~(T)1);                                             \
    CHECK(!strong##bits(&it, &expected, 7, 5, 0) && expected == top);                           \
    CHECK(strong##bits(&it, &expected, 7, 5, 0) && swap##bits(&it, 7, top + 1, 5, 0) == 7);     \
    CHECK(swap##bits(&it, 1, 0, 5, 0) == (T)(top + 1) && load##bits(&it, 2) == (T)(top + 1));   \
  } while (0)
#define AS(bits, name) __asm__("__tsan_atomic" #bits "_" #name)

typedef unsigned __int128 Wide;
Wide load_wide(Wide *, int) AS(128, load);
void store_wide(Wide *, Wide, int) AS(128, store);

Wide released, relaxed;
int early, late;

static void first(void) {
  early = 1;
  store_wide(&released, 1, __ATOMIC_RELEASE);
  late = 1; //~ late-write
  store_wide(&relaxed, 1, __ATOMIC_RELAXED);
}

static void second(void) {
  CHECK(load_wide(&released, __ATOMIC_ACQUIRE) && load_wide(&relaxed, __ATOMIC_ACQUIRE));
  USE(early);
  USE(late); //~ late-read
}

int main(void) {
  TRY(8, uint8_t);
  TRY(16, uint16_t);
  TRY(32, uint32_t);
  TRY(64, uint64_t);
  TRY(128, Wide);
  in_turn(first, second);
}
