//! Which calls out of a module the runtime must see; [`crate::entry::BIND`] says how.

use crate::entry::{BIND, BIND_CALL_ONCE, BIND_OUTPUT, BIND_SYNCHRONISING};

/// Follows a function's name in that of its transactional version.
pub const VERSION_SUFFIX: &str = ".atomic";

/// The entry point that binds calls of `name`. It is `None` for code that the runtime understands even
/// if it is linked in statically. Some prebuilt parts of the C++ runtime have atomic operations of their own.
pub fn binder(name: &str) -> Option<&'static str> {
    const RUNTIMES: &str = "__raddle_ __tsan_ __sanitizer_ Annotate llvm. __cxa_ _Unwind_ __atomic_
        __dynamic_cast __gxx_ __cpu_ __errno_location _ZSt _ZNSt _ZNKSt _ZNSs _ZNKSs _ZNSa _ZNSo _ZNSi
        _ZNSd _ZN9__gnu_cxx _ZNK9__gnu_cxx _Znw _Zna _Zdl _Zda";
    /// What glibc links into each module.
    const NOT_SHARED: &str = "atexit at_quick_exit pthread_atfork stat fstat lstat fstatat stat64
        fstat64 lstat64 fstatat64 mknod mknodat";
    const SYNCHRONISING: &str = "__shared_weak_count __shared_count exception_ptr rethrow_exception
        __assoc_sub_state 7promise 6future 13shared_future barrier_algorithm 11__call_once";
    const OUTPUT: &str = "_ZNSo _ZNSi _ZNSd istream ostream streambuf filebuf fstream filesystem";

    if !listed(RUNTIMES, &|it| name.starts_with(it)) && !listed(NOT_SHARED, &|it| name == it) {
        Some(BIND)
    } else if name == "_ZNSt3__111__call_onceERVmPvPFvS2_E" {
        Some(BIND_CALL_ONCE)
    } else if name.starts_with("_Z") && listed(SYNCHRONISING, &|it| name.contains(it)) {
        Some(BIND_SYNCHRONISING)
    } else if name.starts_with("_Z") && listed(OUTPUT, &|it| name.contains(it))
        || listed(NOT_SHARED, &|it| name == it)
    {
        Some(BIND_OUTPUT)
    } else {
        None
    }
}

/// As [`binder`], in a control build. There the runtime sees every call that may block or keep state.
pub fn control_binder(name: &str) -> Option<&'static str> {
    let binder: Option<&str> = binder(name).or((!is_stateless(name)).then_some(BIND_OUTPUT));
    binder.filter(|_| !name.ends_with(VERSION_SUFFIX))
}

/// Whether a function never blocks, and shares nothing between threads but its arguments and what the
/// runtime intercepts.
fn is_stateless(name: &str) -> bool {
    const STARTS: &str =
        "__raddle_ __tsan_ __sanitizer_ Annotate llvm. __atomic_ __cpu_ __errno_location
        _Znw _Zna _Zdl _Zda __dynamic_cast __cxa_guard_ __cxa_begin_catch __cxa_end_catch
        __cxa_allocate_exception __cxa_free_exception __cxa_get_ __cxa_current_exception_type
        _ZSt18uncaught_exception _ZSt19uncaught_exceptions _ZNSa _ZNSt3__112__next_prime";
    listed(STARTS, &|it| name.starts_with(it)) || is_container_code(name)
}

/// Whether it is a prebuilt part of the C++ library's containers, which works on the program's memory.
pub(crate) fn is_container_code(name: &str) -> bool {
    const STARTS: &str = "_ZSt11_Hash_bytes _ZSt15_Fnv_hash_bytes
        _ZSt18_Rb_tree_ _ZSt20_Rb_tree_ _ZSt28_Rb_tree_ _ZSt29_Rb_tree_ _ZNSt8__detail15_List_node_base
        _ZNKSt8__detail20_Prime_rehash_policy _ZNSs _ZNKSs _ZNSt7__cxx1112basic_stringI
        _ZNKSt7__cxx1112basic_stringI _ZNSt3__112basic_stringI _ZNKSt3__112basic_stringI
        _ZNSt3__113__hash_memory _ZNSt3__16__sortI";
    listed(STARTS, &|it| name.starts_with(it))
}

fn listed(list: &str, test: &dyn Fn(&str) -> bool) -> bool {
    list.split_ascii_whitespace().any(test)
}
