// ThreadSanitizer's interface, declared here because compilers package their headers separately.
#pragma once

#include "test.h"

#include <stdint.h>

#define HERE __FILE__, __LINE__

enum { READ_LOCK = 8, TRY_LOCK = 16, TRY_FAILED = 32, RECURSIVE_LOCK = 64, RECURSIVE_UNLOCK = 128 };

void __tsan_acquire(void *), __tsan_release(void *);
void __tsan_mutex_create(void *, unsigned), __tsan_mutex_destroy(void *, unsigned);
void __tsan_mutex_pre_lock(void *, unsigned), __tsan_mutex_post_lock(void *, unsigned, int);
int __tsan_mutex_pre_unlock(void *, unsigned);
void __tsan_mutex_post_unlock(void *, unsigned);
void __tsan_mutex_pre_divert(void *, unsigned), __tsan_mutex_post_divert(void *, unsigned);
void __tsan_check_no_mutexes_held(void);
void *__tsan_external_register_tag(const char *);
void __tsan_external_read(void *, void *, void *), __tsan_external_write(void *, void *, void *);
void *__tsan_get_current_fiber(void), *__tsan_create_fiber(unsigned);
void __tsan_destroy_fiber(void *), __tsan_switch_to_fiber(void *, unsigned);
void *__tsan_get_current_report(void);
int __tsan_get_report_data(void *, const char **, int *, int *, int *, int *, int *, int *, int *,
                           void **, unsigned long);
int __tsan_get_report_mop(void *, unsigned long, int *, void **, int *, int *, int *, void **,
                          unsigned long);
int __tsan_get_report_loc(void *, unsigned long, const char **, void **, void **, unsigned long *,
                          int *, int *, int *, void **, unsigned long);
int __tsan_get_report_thread(void *, unsigned long, int *, uint64_t *, int *, const char **, int *,
                             void **, unsigned long);

void AnnotateHappensBefore(const char *, int, void *), AnnotateHappensAfter(const char *, int, void *);
void AnnotateIgnoreReadsBegin(const char *, int), AnnotateIgnoreReadsEnd(const char *, int);
void AnnotateIgnoreWritesBegin(const char *, int), AnnotateIgnoreWritesEnd(const char *, int);
void AnnotateBenignRaceSized(const char *, int, void *, size_t, const char *);
void AnnotateRWLockAcquired(const char *, int, void *, long);
void AnnotateRWLockReleased(const char *, int, void *, long);
void AnnotateThreadName(const char *, int, const char *);
int RunningOnValgrind(void);
const char *ThreadSanitizerQuery(const char *);

uint32_t __sanitizer_unaligned_load32(const void *);
void __sanitizer_unaligned_store16(void *, uint16_t), __sanitizer_unaligned_store64(void *, uint64_t);
void __sanitizer_print_stack_trace(void);
void __sanitizer_symbolize_pc(void *, const char *, char *, size_t);
void __sanitizer_symbolize_global(void *, const char *, char *, size_t);
void __sanitizer_set_report_path(const char *), __sanitizer_set_report_fd(void *);
const char *__sanitizer_get_report_path(void);
void __sanitizer_set_death_callback(void (*)(void));
int __sanitizer_get_ownership(const void *);
const void *__sanitizer_get_allocated_begin(const void *);
size_t __sanitizer_get_allocated_size(const void *), __sanitizer_get_current_allocated_bytes(void);
size_t __sanitizer_get_heap_size(void);
