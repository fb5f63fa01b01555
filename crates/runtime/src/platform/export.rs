//! Giving functions their C names, and reaching the functions that they stand in for.

use core::ffi::{CStr, c_char, c_void};
use core::sync::atomic::{AtomicUsize, Ordering};

/// A symbol's name. Cargo's own build of this crate must not interpose on the tests that link it.
#[cfg(raddle_guest)]
macro_rules! symbol {
    ($($part:expr),+) => { concat!($($part),+) };
}
#[cfg(not(raddle_guest))]
macro_rules! symbol {
    ($($part:expr),+) => { concat!("__raddle_host_", $($part),+) };
}

/// Defines a function in assembly. It is weak, so that a program's own `malloc` wins.
macro_rules! assemble {
    ($name:expr; $($line:expr),+; $($operands:tt)*) => {
        core::arch::global_asm!(
            ".pushsection .text.raddle_entries, \"ax\", @progbits",
            concat!(".weak ", $name),
            concat!(".type ", $name, ", @function"),
            ".p2align 4",
            concat!($name, ":"),
            ".cfi_startproc",
            // `raddle_abi::layout::FUNCTION_MARK`: the runtime is not foreign.
            ".byte 0x0f, 0x1f, 0x40, 0x08",
            $($line,)+
            ".cfi_endproc",
            concat!(".size ", $name, ", . - ", $name),
            ".popsection",
            $($operands)*
        );
    };
}

/// Calls `{target}` after `$setup`, and leaves its result in `r11`. Keeps every register that can hold an
/// argument or a result, whole vectors included. `{vectors}` says whether `xsave` may be used.
macro_rules! keeping_arguments {
    ($setup:literal) => {
        concat!(
            "push rbp\n .cfi_adjust_cfa_offset 8\n .cfi_rel_offset rbp, 0\n mov rbp, rsp\n .cfi_def_cfa_register rbp
            .irp register, rax, rcx, rdx, rsi, rdi, r8, r9\n push \\register\n .endr
            sub rsp, 2688\n and rsp, -64
            cmp byte ptr [rip + {vectors}], 0\n je 2f
            xor edx, edx
            .irp offset, 512, 520, 528, 536, 544, 552, 560, 568\n mov [rsp + \\offset], rdx\n .endr
            mov eax, 0x46\n xsave [rsp]\n jmp 3f
            2: fxsave [rsp]
            3:\n",
            $setup,
            "\n call {target}\n mov r11, rax
            cmp byte ptr [rip + {vectors}], 0\n je 4f
            xor edx, edx\n mov eax, 0x46\n xrstor [rsp]\n jmp 5f
            4: fxrstor [rsp]
            5: lea rsp, [rbp - 56]
            .irp register, r9, r8, rdi, rsi, rdx, rcx, rax\n pop \\register\n .endr
            pop rbp\n .cfi_def_cfa rsp, 8\n .cfi_restore rbp\n",
        )
    };
}

/// The address of a symbol of the program or one of its libraries. A `weak` one is zero if none has it.
macro_rules! address_of_symbol {
    (weak $name:ident) => { address_of_symbol!(@ concat!(".weak ", stringify!($name)), $name) };
    ($name:ident) => { address_of_symbol!(@ "", $name) };
    (@ $directive:expr, $name:ident) => {{
        let address: usize;
        // SAFETY: the instruction only loads an address.
        unsafe {
            core::arch::asm!(
                $directive,
                concat!("mov {}, [rip + ", stringify!($name), "@GOTPCREL]"),
                out(reg) address,
                options(pure, nomem, nostack, preserves_flags),
            );
        }
        address
    }};
}

/// Exports `extern "C"` functions under their own names, or the one after `as`, behind a prefix.
/// Each may take a [`super::caller::Caller`] after its own parameters.
macro_rules! export {
    ($prefix:literal: $($function:ident $(as $name:ident)?),+ $(,)?) => {
        $(export!(@one $prefix, $function, $($name,)? $function);)+
    };
    (@one $prefix:literal, $function:ident, $name:ident $(, $unused:ident)?) => {
        assemble!(symbol!($prefix, stringify!($name)); "movq xmm0, rsp", "jmp {}"; sym $function);
    };
}

/// Calls the definition that an interceptor hides, with the program's own arguments.
///
/// A tracked thread goes out for the call, as it does `@through` an address, unless that is `@raw`.
macro_rules! real {
    ($name:ident $(@ $version:literal)? ($($argument:expr),*) -> $result:ty) => {{
        let address: usize = real!(@find $name $($version)?);
        real!(@through address, $result, $($argument),*)
    }};
    (@find $name:ident $($version:literal)?) => {{
        #[unsafe(link_section = "raddle_next")]
        static NEXT: $crate::platform::export::Next =
            $crate::platform::export::Next::new(concat!(stringify!($name), "\0"), &[$($version)?]);
        NEXT.get()
    }};
    (@through $address:ident, $result:ty, $($argument:expr),*) => {
        $crate::platform::control::calls::calling($address, || real!(@raw $address, $result, $($argument),*))
    };
    (@raw $address:ident, $result:ty, $($argument:expr),*) => {
        // SAFETY: every parameter is an integer or pointer, which System V passes alike, and the
        // program vouches for the values.
        unsafe {
            core::mem::transmute::<usize, extern "C" fn($(real!(@word $argument)),*) -> $result>(
                $address,
            )($($argument as usize),*)
        }
    };
    (@word $argument:expr) => { usize };
}

/// As `real!`, for a function that touches nothing but these synchronisation objects.
macro_rules! synchronise {
    ($objects:expr, $wait:expr, $name:ident $(@ $version:literal)? ($($argument:expr),*)) => {{
        let address: usize = real!(@find $name $($version)?);
        let call = || real!(@raw address, i32, $($argument),*);
        $crate::platform::control::calls::synchronising($objects, || $wait, call)
    }};
}

unsafe extern "C" {
    fn dlsym(handle: isize, name: *const c_char) -> *mut c_void;
    fn dlvsym(handle: isize, name: *const c_char, version: *const c_char) -> *mut c_void;
}

/// The next definition of a symbol.
#[repr(C)]
pub struct Next {
    address: AtomicUsize,
    /// It ends with a zero.
    name: &'static str,
    /// One version, or none.
    version: &'static [&'static CStr],
}

impl Next {
    pub const fn new(name: &'static str, version: &'static [&'static CStr]) -> Self {
        Next { address: AtomicUsize::new(0), name, version }
    }

    /// Looks every symbol up now. Later, `dlsym` could wait for a thread that is loading a library and
    /// waits for this one, and it would reset the program's `dlerror`.
    pub fn look_up_all() {
        unsafe extern "C" {
            static __start_raddle_next: usize;
            static __stop_raddle_next: usize;
            safe fn dlerror() -> *const c_char;
        }
        let (start, stop): (*const Next, *const Next) =
            ((&raw const __start_raddle_next).cast(), (&raw const __stop_raddle_next).cast());
        // SAFETY: the section holds only these, with no padding between them.
        let all: &[Next] =
            unsafe { core::slice::from_raw_parts(start, stop.offset_from_unsigned(start)) };
        all.iter().for_each(|next| _ = next.look_up());
        dlerror();
    }

    /// The caller must not be inside the runtime, since `dlsym` allocates.
    #[inline(always)]
    pub fn get(&self) -> usize {
        match self.address.load(Ordering::SeqCst) {
            0 => self.look_up_or_stop(),
            address => address,
        }
    }

    fn look_up(&self) -> usize {
        const RTLD_NEXT: isize = -1;
        // SAFETY: both strings end with a zero.
        let address: usize = unsafe {
            match self.version.first() {
                Some(version) => dlvsym(RTLD_NEXT, self.name.as_ptr().cast(), version.as_ptr()),
                None => dlsym(RTLD_NEXT, self.name.as_ptr().cast()),
            }
        } as usize;
        self.address.store(address, Ordering::SeqCst);
        address
    }

    #[cold]
    fn look_up_or_stop(&self) -> usize {
        let address: usize = self.look_up();
        if address == 0 {
            let name: &str = self.name.trim_end_matches('\0');
            crate::support::message::fatal(format_args!("this C library has no `{name}`"));
        }
        address
    }
}
