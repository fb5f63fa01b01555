//! Copies the process into the recording, and comes back to life from that copy ([`raddle_abi::image`]).
//!
//! So a replay has the recording's addresses, environment and libraries by construction. It needs no
//! `personality`, and no loader or libc of its own.

use super::memory;
use crate::journal::stream::Writer;
use crate::platform::file::{File, Path};
use crate::platform::system::{self, PAGE};
use crate::platform::{layout, modules, register};
use crate::support::list::List;
use crate::support::span::Span;
use core::arch::naked_asm;
use core::ffi::{CStr, c_char};
use core::sync::atomic::AtomicUsize;
use raddle_abi::image::{END_OF_SCRIPT, HEADER_WORDS, Header, SCRIPT, STEP_WORDS, VERSION};
use raddle_abi::journal::Kind;

/// A replay maps no more of an unlimited stack.
const LARGEST_STACK: usize = 64 << 30;

/// Where [`mark_place`] left its registers.
static STACK_POINTER: AtomicUsize = AtomicUsize::new(0);

pub struct Restored {
    pub folder: &'static CStr,
    pub options: &'static CStr,
}

/// Returns `None`, and in each replay returns again.
pub fn take() -> Option<Restored> {
    // SAFETY: `write` returns, and the script's strings stay mapped.
    unsafe {
        mark_place().then(|| {
            let [folder, options]: [*const c_char; 2] =
                (SCRIPT as *const [*const c_char; 2]).read();
            Restored { folder: CStr::from_ptr(folder), options: CStr::from_ptr(options) }
        })
    }
}

/// Calls [`write`] and returns false. A replay returns true, through [`restore`].
#[unsafe(naked)]
unsafe extern "C" fn mark_place() -> bool {
    naked_asm!(
        ".irp register, rbx, rbp, r12, r13, r14, r15, rax",
        "push \\register",
        ".endr",
        "mov [rip + {stack_pointer}], rsp",
        "call {write}",
        "add rsp, 56",
        "xor eax, eax",
        "ret",
        stack_pointer = sym STACK_POINTER,
        write = sym write,
    )
}

/// A replay's entry point. It has no stack and no libc until the script has run.
#[unsafe(naked)]
unsafe extern "C" fn restore() {
    naked_asm!(
        "mov ebx, {script} + 16",
        "2: mov rax, [rbx]",
        "cmp rax, {end}",
        "je 3f",
        "mov rdi, [rbx + 8]",
        "mov rsi, [rbx + 16]",
        "mov rdx, [rbx + 24]",
        "mov r10, [rbx + 32]",
        "mov r8, [rbx + 40]",
        "mov r9, [rbx + 48]",
        "syscall",
        "add rbx, {step}",
        "cmp rax, -4096",
        "cmova rbx, [rbx - 8]",
        "jmp 2b",
        "3: mov rsp, [rip + {stack_pointer}]",
        concat!("call ", symbol!("__raddle_replay_ready")),
        ".irp register, rax, r15, r14, r13, r12, rbp, rbx",
        "pop \\register",
        ".endr",
        "mov eax, 1",
        "ret",
        script = const SCRIPT,
        end = const END_OF_SCRIPT as i64,
        step = const STEP_WORDS * 8,
        stack_pointer = sym STACK_POINTER,
    )
}

// A debugger stops here, where all is mapped and none of the program has run.
assemble!(symbol!("__raddle_replay_ready"); "ret";);

/// A module that was loaded from a file.
#[derive(Clone, Copy)]
pub struct Loaded {
    pub code: usize,
    pub path: &'static [u8],
    outline: modules::Outline,
}

/// The program is first. Paths are the loader's own where they are plain, since a debugger uses those.
pub fn loaded() -> List<Loaded> {
    let mut all: List<Loaded> = List::new();
    modules::for_each_outline(&mut |outline: modules::Outline, name: &[u8]| {
        let is_plain: bool = name.starts_with(b"/")
            && name[1..]
                .split(|&byte| byte == b'/')
                .all(|part| ![&b""[..], b".", b".."].contains(&part));
        let resolved = |file: File| Path::of_descriptor(file.0);
        let path: Option<Path> = match name {
            _ if all.is_empty() => Path::of_executable(),
            _ if is_plain => Some(Path::new(&[name])),
            _ if name.contains(&b'/') => File::open(&Path::new(&[name])).ok().and_then(resolved),
            _ => None,
        };
        if let Some(path) = path {
            all.push(Loaded { code: outline.code.start, path: path.leak(), outline });
        }
    });
    all
}

/// One entry of `/proc/self/smaps`.
#[derive(Clone, Copy)]
struct Region<'a> {
    span: Span,
    protection: usize,
    offset: usize,
    name: &'a [u8],
    /// Whether any of its pages has been written.
    is_changed: bool,
}

fn parse(text: &[u8]) -> List<Region<'_>> {
    let hex = |digits: &[u8]| usize::from_str_radix(core::str::from_utf8(digits).ok()?, 16).ok();
    let mut regions: List<Region<'_>> = List::new();
    for line in text.split(|&byte| byte == b'\n') {
        let mut words = line.split(|&byte| byte == b' ').filter(|word| !word.is_empty());
        let [first, second, third]: [&[u8]; 3] = [(); 3].map(|()| words.next().unwrap_or_default());
        let mut ends = first.split(|&byte| byte == b'-').map(hex);
        if let (Some(Some(start)), Some(Some(end))) = (ends.next(), ends.next()) {
            let bit = |letter: u8, value: usize| if second.contains(&letter) { value } else { 0 };
            regions.push(Region {
                span: Span { start, end },
                protection: bit(b'r', 1) | bit(b'w', 2) | bit(b'x', 4),
                offset: hex(third).unwrap_or(0),
                name: words.nth(2).unwrap_or_default(),
                is_changed: false,
            });
        } else if let (b"Anonymous:" | b"Swap:", Some(region)) = (first, regions.last_mut()) {
            region.is_changed |= second != b"0";
        }
    }
    regions
}

extern "C" fn write() {
    let Ok(text): Result<List<u8>, system::Errno> = File::open(&Path::new(&[b"/proc/self/smaps"]))
        .and_then(|file| file.0.read_up_to(usize::MAX - 1))
    else {
        super::refuse("/proc is not mounted");
    };
    let modules: List<Loaded> = loaded();
    let Some(program): Option<modules::Outline> = modules.first().map(|it| it.outline) else {
        super::refuse("its own file cannot be found");
    };
    let mut header: [usize; HEADER_WORDS] = [0; HEADER_WORDS];
    header[Header::Entry as usize] = restore as *const () as usize;
    header[Header::ThreadPointer as usize] = register::thread_pointer();
    header[Header::Bias as usize] = program.bias;
    header[Header::ProgramStart as usize] = program.span.round_out(PAGE).start;
    header[Header::ProgramEnd as usize] = program.span.round_out(PAGE).end;
    header[Header::DynamicStart as usize] = program.dynamic.start;
    header[Header::DynamicEnd as usize] = program.dynamic.end;

    let regions: List<Region<'_>> = parse(&text);
    // Before the runtime's own data is copied.
    if let Some(stack) = regions.iter().find(|region| region.name == b"[stack]") {
        let room: usize = system::stack_limits()[0].min(LARGEST_STACK) & !(PAGE - 1);
        *memory::STACK.lock() =
            Span { start: stack.span.start.min(stack.span.end - room), ..stack.span };
    }

    let mut writer: Writer = Writer::open(Kind::Image, 0);
    words(&mut writer, &[VERSION as usize]);
    words(&mut writer, &header);
    let ours: Span = Span::at(layout::ALL.start, layout::ALL.bytes);
    let is_wanted = |region: &&Region<'_>| {
        !region.span.overlaps(ours)
            && !region.name.starts_with(b"[vvar")
            && region.name != b"[vsyscall]"
    };
    for region in regions.iter().filter(is_wanted) {
        let module: Option<&Loaded> =
            modules.iter().find(|it| it.outline.span.overlaps(region.span));
        write_region(&mut writer, region, module);
    }
    words(&mut writer, &[0]);
    writer.close();
}

fn words(writer: &mut Writer, words: &[usize]) {
    words.iter().for_each(|word| writer.bytes(&word.to_le_bytes()));
}

fn write_region(writer: &mut Writer, region: &Region<'_>, module: Option<&Loaded>) {
    let Region { span, protection, offset, name, is_changed }: Region<'_> = *region;
    let is_file: bool = name.starts_with(b"/");
    let path: &[u8] =
        module.filter(|_| is_file && !is_changed && protection != 0).map_or(b"", |it| it.path);
    let start: usize = if name == b"[stack]" { memory::STACK.lock().start } else { span.start };
    words(writer, &[start, span.end, protection, offset, path.len()]);
    writer.bytes(path);

    let has_bytes: bool =
        path.is_empty() && protection & 1 != 0 && (is_changed || !name.is_empty());
    // SAFETY: the pages are readable. Those that this thread changes meanwhile hold nothing that a
    // replay reads: the frames below `mark_place`.
    let bytes =
        |span: Span| unsafe { core::slice::from_raw_parts(span.start as *const u8, span.len()) };
    let is_blank = |page: &Span| bytes(*page).as_chunks::<8>().0.iter().all(|word| *word == [0; 8]);
    let mut pages = span.pieces(PAGE).filter(|page| has_bytes && !is_blank(page)).peekable();
    while let Some(mut run) = pages.next() {
        while let Some(page) = pages.next_if(|page| page.start == run.end) {
            run.end = page.end;
        }
        words(writer, &[run.start, run.len()]);
        writer.bytes(bytes(run));
    }
    words(writer, &[0]);
}
