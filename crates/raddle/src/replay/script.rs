//! The system calls by which a launcher turns itself into the recorded process.

use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Result, ensure};
use libc::{
    MAP_ANONYMOUS, MAP_FIXED, MAP_NORESERVE, MAP_PRIVATE, PROT_READ, PROT_WRITE, SYS_arch_prctl,
    SYS_close, SYS_exit_group, SYS_mmap, SYS_mprotect, SYS_munmap, SYS_open, SYS_pread64,
    SYS_write,
};
use raddle_abi::image::{END_OF_SCRIPT, Header, MAX_SCRIPT_BYTES, SCRIPT, STEP_WORDS};
use raddle_abi::layout::ADDRESS_BITS;
use raddle_abi::options::USAGE_STATUS;

use super::image::{Image, PAGE, Region};
use crate::recording::unpack::copy_of;

const SET_THREAD_POINTER: u64 = 0x1002;
/// The kernel reads no more than 2 GiB at once.
const LARGEST_READ: usize = 1 << 30;
/// A replay reads no input, so each file is opened in its place.
const FILE: u64 = 0;
const FIRST_STEP: u64 = SCRIPT as u64 + 16;
const STEP_BYTES: u64 = STEP_WORDS as u64 * 8;
const COMPLAINT: &[u8] =
    b"raddle: error: cannot map the recorded process; lift `ulimit -v`, and set \
                           TMPDIR to a folder where programs may run\n";

#[derive(Clone, Copy)]
enum Argument {
    Number(u64),
    /// An offset among the strings, which follow the steps.
    Text(usize),
}

use Argument::{Number, Text};

struct Step {
    number: u64,
    arguments: Vec<Argument>,
    may_fail: bool,
}

#[derive(Default)]
struct Script {
    steps: Vec<Step>,
    strings: Vec<u8>,
}

impl Script {
    fn text(&mut self, bytes: &[u8]) -> Argument {
        let offset: usize = self.strings.len();
        self.strings.extend(bytes.iter().chain(&[0]));
        Text(offset)
    }

    fn add(&mut self, number: i64, arguments: &[Argument], may_fail: bool) {
        self.steps.push(Step { number: number as u64, arguments: arguments.to_vec(), may_fail });
    }

    fn call<const N: usize>(&mut self, number: i64, arguments: [u64; N]) {
        self.add(number, &arguments.map(Number), false);
    }

    fn open(&mut self, path: &Path) {
        let path: Argument = self.text(path.as_os_str().as_bytes());
        self.add(SYS_close, &[Number(FILE)], true);
        self.add(SYS_open, &[path], false);
    }

    fn map(&mut self, region: &Region, protection: u64, flags: i32, offset: u64) {
        let flags: u64 = (flags | MAP_PRIVATE | MAP_FIXED | MAP_NORESERVE) as u64;
        self.call(
            SYS_mmap,
            [region.addresses.start, region.len(), protection, flags, FILE, offset],
        );
    }

    /// The stream's file must be open.
    fn fill(&mut self, region: &Region) {
        self.map(region, (PROT_READ | PROT_WRITE) as u64, MAP_ANONYMOUS, 0);
        for run in &region.runs {
            for start in (0..run.bytes.len()).step_by(LARGEST_READ) {
                let (count, start): (u64, u64) =
                    (LARGEST_READ.min(run.bytes.len() - start) as u64, start as u64);
                self.call(SYS_pread64, [FILE, run.address + start, count, run.offset + start]);
            }
        }
        self.call(SYS_mprotect, [region.addresses.start, region.len(), region.protection]);
    }

    /// The last two steps are those for a failure.
    fn into_bytes(self, heading: [Argument; 2]) -> Vec<u8> {
        let strings: u64 = FIRST_STEP + self.steps.len() as u64 * STEP_BYTES;
        let value = |argument: &Argument| match *argument {
            Number(number) => number,
            Text(offset) => strings + offset as u64,
        };
        let mut words: Vec<u64> = heading.iter().map(value).collect();
        for (step, next) in self.steps.iter().zip(1..) {
            let arguments = step.arguments.iter().map(value).chain(std::iter::repeat(0));
            words.push(step.number);
            words.extend(arguments.take(STEP_WORDS - 2));
            words.push(match step.may_fail {
                true => FIRST_STEP + next * STEP_BYTES,
                false => strings - 2 * STEP_BYTES,
            });
        }
        words.into_iter().flat_map(u64::to_le_bytes).chain(self.strings).collect()
    }
}

/// `kept` are the addresses that the launcher's own file provides, in order.
pub fn compose(
    image: &Image,
    kept: &[Range<u64>],
    stream: &Path,
    folder: &Path,
    options: &OsStr,
) -> Result<Vec<u8>> {
    let mut script: Script = Script::default();
    let heading: [Argument; 2] =
        [folder.as_os_str(), options].map(|text: &OsStr| script.text(text.as_bytes()));

    // What the kernel gave the launcher may lie where the recorded process will map something.
    let starts = [0].into_iter().chain(kept.iter().map(|range| range.end));
    let ends = kept.iter().map(|range| range.start).chain([(1 << ADDRESS_BITS) - PAGE]);
    for (start, end) in starts.zip(ends).filter(|(start, end)| start < end) {
        script.add(SYS_munmap, &[Number(start), Number(end - start)], true);
    }

    let regions = || image.regions.iter().filter(|region| !image.is_of_program(region));
    for region in regions() {
        if let Some((path, offset)) = region.file {
            script.open(&copy_of(folder, path));
            script.map(region, region.protection, 0, offset);
        }
    }
    script.open(stream);
    regions().filter(|region| region.file.is_none()).for_each(|region| script.fill(region));
    script.call(SYS_arch_prctl, [SET_THREAD_POINTER, image.get(Header::ThreadPointer)]);
    script.call(END_OF_SCRIPT as i64, []);

    let complaint: Argument = script.text(COMPLAINT);
    script.add(SYS_write, &[Number(2), complaint, Number(COMPLAINT.len() as u64)], true);
    script.call(SYS_exit_group, [USAGE_STATUS as u64]);
    let bytes: Vec<u8> = script.into_bytes(heading);
    ensure!(
        bytes.len() <= MAX_SCRIPT_BYTES,
        "the process had too many stretches of data at its start"
    );
    Ok(bytes)
}
