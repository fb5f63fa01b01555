//! Code that Raddle did not build runs in parallel, and takes turns only for libc.

use crate::support::{Outcome, Sandbox};
use crate::{raddle, replays_as};

const LIBRARY: &str = r#"#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
int (*const printer)(const char *, ...) = printf;
static volatile int stage;
void reach(int next) { stage = next; }
void *spin(void *until) {
    while (stage < (long)until);
    return NULL;
}
static void (*volatile hook)(void);
void spin_after(void (*callback)(void), long until) {
    (hook = callback)();
    spin((void *)until);
}
void chatter(int lines) {
    while (lines--) printer("library %d\n", rand()), puts(getenv("HOME") ? "yes" : "no");
}
int keeps_vectors(void) {
    long number = SYS_getrandom, bytes[512], upper;
    if (!__builtin_cpu_supports("avx")) return 1;
    asm volatile("vcmptrueps %%ymm1, %%ymm1, %%ymm1; syscall; vextractf128 $1, %%ymm1, %%xmm1; vmovq %%xmm1, %1"
        : "+a"(number), "=r"(upper) : "D"(bytes), "S"(sizeof bytes), "d"(0) : "rcx", "r11", "xmm1", "memory");
    return upper == -1;
}
"#;

const PROGRAM: &str = r#"#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
extern int (*const printer)(const char *, ...);
void reach(int), *spin(void *), spin_after(void (*)(void), long), chatter(int);
int keeps_vectors(void);
static atomic_int arrivals;
static void arrive(void) { arrivals++; }
static void *spin_twice(void *unused) {
    arrive();
    spin((void *)1);
    spin_after(arrive, 2);
    return unused;
}
static void *talk(void *unused) {
    if (!keeps_vectors()) exit(2);
    arrive();
    chatter(3000);
    return unused;
}
int main(int count, char **words) {
    pthread_t first, second;
    if (count > 1) {
        pthread_create(&first, NULL, spin_twice, NULL);
        pthread_create(&second, NULL, spin, (void *)2);
        for (int stage = 1; stage <= 2; stage++) {
            while (arrivals < stage);
            usleep(10000);
            printf("stage %d\n", stage);
            reach(stage);
        }
        pthread_join(second, NULL);
    } else {
        if (printer != printf) return 1;
        pthread_create(&first, NULL, talk, NULL);
        while (!arrivals);
        for (int i = 0; i < 3000; i++) printf("program %d\n", rand());
    }
    return pthread_join(first, NULL);
}
"#;

fn record(sandbox: &Sandbox, command: &str) -> Outcome {
    raddle(sandbox, &format!("record -o rec --force --timeout 30 {command}")).exits(0)
}

#[test]
fn it_holds_nobody_up_and_its_calls_of_libc_are_ordered() {
    let sandbox = Sandbox::with(&[("library.c", LIBRARY), ("main.c", PROGRAM)]);
    sandbox.sh("gcc -O1 -fPIC -c library.c && gcc -shared -z lazy library.o -o lib.so").exits(0);
    sandbox.sh("raddle cc --control -O1 -fPIC -c main.c").passes_quietly();
    for (inputs, name) in [
        ("library.o", "enter code that is linked into /"),
        ("library.o -no-pie", "enter code that is linked into /"),
        ("./lib.so", "/lib.so, which Raddle did not build"),
    ] {
        sandbox.sh(&format!("raddle cc --control main.o {inputs} -o main")).passes_quietly();
        replays_as(&sandbox, &record(&sandbox, "./main spin").says(name).prints("stage 2"));
        replays_as(&sandbox, &record(&sandbox, "--seed 1 ./main").passes_quietly());
    }
}

const COMPRESSOR: &str = r#"#include <pthread.h>
#include <stdio.h>
#include <sys/random.h>
#include <zlib.h>
static void *compress_some(void *unused) {
    unsigned char text[20000], packed[30000];
    for (int round = 0; round < 10; round++) {
        uLongf size = sizeof packed;
        getrandom(text, sizeof text, 0);
        for (int i = 0; i < sizeof text; i++) text[i] &= 7;
        compress(packed, &size, text, sizeof text);
        printf("%lu %lx\n", size, crc32(0, packed, size));
    }
    return unused;
}
int main(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, compress_some, NULL);
    compress_some(NULL);
    return pthread_join(thread, NULL);
}
"#;

#[test]
fn a_static_zlib_is_named_and_replays() {
    let sandbox = Sandbox::with(&[("main.c", COMPRESSOR)]);
    sandbox.sh("raddle cc --control -O1 -w main.c -l:libz.a -o main").passes_quietly();
    replays_as(&sandbox, &record(&sandbox, "./main").says("enter code that is linked into /"));
}

/// It finds the plug-in by its own search path, and `rand` after itself.
const LOADER: &str = r#"#define _GNU_SOURCE
#include <dlfcn.h>
int rand(void) { return -1; }
int load(void) {
    void *plugin = dlopen("plugin.so", RTLD_LAZY);
    int (*next)(void) = dlsym(RTLD_NEXT, "rand"), (*greet)(void) = dlsym(plugin, "greet");
    return next() < 0 || greet() < 0 || dlclose(plugin);
}
"#;

const HOST: &str = r#"#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
int load(void);
static void *browse(void *unused) {
    for (int i = 0; i < 100; i++) printf("%p\n", dlopen("libm.so.6", RTLD_NOW));
    return unused;
}
int main(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, browse, NULL);
    for (int i = 0; i < 20; i++) if (load()) return 1;
    return pthread_join(thread, NULL);
}
"#;

#[test]
fn a_library_loads_another_while_a_second_thread_is_in_the_loader() {
    let plugin = "#include <stdio.h>\nint greet(void) { return printf(\"plugin %p\\n\", greet); }";
    let sandbox =
        Sandbox::with(&[("loader.c", LOADER), ("host.c", HOST), ("own/plugin.c", plugin)]);
    sandbox.sh("gcc -shared -fPIC own/plugin.c -o own/plugin.so").passes_quietly();
    for compiler in ["gcc", "raddle cc --control"] {
        let library = "-shared -fPIC loader.c '-Wl,-rpath,$ORIGIN/own' -o loader.so";
        sandbox.sh(&format!("{compiler} {library}")).passes_quietly();
        sandbox.sh("raddle cc --control host.c ./loader.so -o host").passes_quietly();
        replays_as(&sandbox, &record(&sandbox, "./host").passes_quietly().prints("plugin 0x"));
    }
}

#[test]
fn a_plugin_keeps_a_function_that_has_the_name_of_one_of_libcs() {
    let opener = "#include <dlfcn.h>
        int main(void) { return ((int (*)(void))dlsym(dlopen(\"./plugin.so\", RTLD_LAZY | RTLD_DEEPBIND), \"draw\"))(); }";
    let plugin = "int rand(void); int draw(void) { return rand() != 4; }";
    let sandbox = Sandbox::with(&[
        ("open.c", opener),
        ("plugin.c", plugin),
        ("dice.c", "int rand(void) { return 4; }"),
    ]);
    let libraries =
        "gcc -shared -fPIC dice.c -o dice.so && gcc -shared -fPIC plugin.c ./dice.so -o plugin.so";
    sandbox.sh(&format!("{libraries} && raddle cc --control open.c")).passes_quietly();
    sandbox
        .sh("raddle record --timeout 60 -o run -- ./a.out && timeout 60 raddle replay run")
        .exits(0);
}

#[test]
fn threads_may_load_plugins_at_the_same_time() {
    let opener = "#include <dlfcn.h>
        #include <pthread.h>
        void *load(void *name) { for (int i = 0; i < 100; i++) dlclose(dlopen(name, RTLD_NOW)); return 0; }
        int main(void) {
            pthread_t thread;
            pthread_create(&thread, 0, load, \"./one.so\");
            load(\"./two.so\");
            return pthread_join(thread, 0);
        }";
    // The first word is diverted while the loader is busy with the rest.
    let plugin = "#include <dlfcn.h>\n#include <stdlib.h>
        void *const table[] = {dlsym, [1 ... 2000] = abs, [2001 ... 4000] = labs};";
    let sandbox = Sandbox::with(&[("open.c", opener), ("plugin.c", plugin)]);
    let build =
        "gcc -shared -fPIC plugin.c -o one.so && cp one.so two.so && raddle cc --control open.c";
    sandbox
        .sh(&format!("{build} && RADDLE_OPTIONS=mode=tracking timeout 60 ./a.out"))
        .passes_quietly();
}
