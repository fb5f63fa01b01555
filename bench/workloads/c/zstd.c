// Compresses SIZE KiB of text with zstd's own worker threads, then checks the round trip.
#include "support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zstd.h>

enum { WORKERS = 2, LEVEL = 6, JOB_BYTES = 2 << 20 };

static void set(ZSTD_CCtx *context, ZSTD_cParameter parameter, int value) {
  REQUIRE(!ZSTD_isError(ZSTD_CCtx_setParameter(context, parameter, value)));
}

// Feeds the text in pieces, as a program that reads a file would.
static void compress(const char *text, size_t length, ZSTD_outBuffer *packed) {
  ZSTD_CCtx *context = ZSTD_createCCtx();
  REQUIRE(context);
  set(context, ZSTD_c_compressionLevel, LEVEL);
  set(context, ZSTD_c_nbWorkers, WORKERS);
  set(context, ZSTD_c_jobSize, JOB_BYTES);
  set(context, ZSTD_c_checksumFlag, 1);
  size_t step = ZSTD_CStreamInSize();
  for (size_t at = 0; at < length; at += step) {
    ZSTD_inBuffer piece = {text + at, length - at < step ? length - at : step, 0};
    while (piece.pos < piece.size)
      REQUIRE(!ZSTD_isError(ZSTD_compressStream2(context, packed, &piece, ZSTD_e_continue)));
  }
  for (size_t pending = 1; pending != 0;) {
    pending = ZSTD_endStream(context, packed);
    REQUIRE(!ZSTD_isError(pending));
  }
  ZSTD_freeCCtx(context);
}

static void verify(const char *text, size_t length, ZSTD_inBuffer packed) {
  ZSTD_DCtx *context = ZSTD_createDCtx();
  ZSTD_outBuffer piece = {malloc(ZSTD_DStreamOutSize()), ZSTD_DStreamOutSize(), 0};
  REQUIRE(context && piece.dst);
  size_t at = 0;
  for (size_t pending = 1; pending != 0; at += piece.pos) {
    piece.pos = 0;
    pending = ZSTD_decompressStream(context, &piece, &packed);
    REQUIRE(!ZSTD_isError(pending) && at + piece.pos <= length);
    REQUIRE(memcmp(piece.dst, text + at, piece.pos) == 0);
  }
  REQUIRE(at == length);
  free(piece.dst);
  ZSTD_freeDCtx(context);
}

int main(int argc, char **argv) {
  size_t length = size_argument(argc, argv) << 10;
  char *text = malloc(length);
  ZSTD_outBuffer packed = {malloc(ZSTD_compressBound(length)), ZSTD_compressBound(length), 0};
  REQUIRE(text && packed.dst);
  generate_text(text, length, 1);
  compress(text, length, &packed);
  verify(text, length, (ZSTD_inBuffer){packed.dst, packed.pos, 0});
  printf("%zu -> %zu bytes, checksum %016lx\n", length, packed.pos,
         checksum(0, packed.dst, packed.pos));
  free(packed.dst);
  free(text);
}
