//! Names addresses for a program that asks about itself. [`raddle_abi::trace`] defines the format.

use std::io::{Read, Write};
use std::path::Path;

use raddle_abi::trace::Question;

use crate::escape::printable;
use crate::message::{Error, MAX_BYTES};
use crate::model::Frame;
use crate::request::Module;
use crate::symbols::Symbols;

const UNKNOWN: &str = "<null>";
const STACK_FORMAT: &str = "    #%n %p %F %L";

struct Request {
    question: Question,
    addresses: Vec<u64>,
    format: String,
    modules: Vec<Module>,
}

impl Request {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let numbers = |field: &[u8]| -> Option<Vec<u64>> {
            str::from_utf8(field).ok()?.split_whitespace().map(|it| it.parse().ok()).collect()
        };
        let module = |[place, path]: &[&[u8]; 2]| -> Option<Module> {
            let [bias, start, end]: [u64; 3] = numbers(place)?.try_into().ok()?;
            Some(Module { path: path.to_vec().into(), bias, start, end })
        };
        let fields: Vec<&[u8]> = bytes.strip_suffix(b"\0")?.split(|&byte| byte == 0).collect();
        let ([[head, format], modules @ ..], []) = fields.as_chunks::<2>() else { return None };
        let (&letter, addresses): (&u8, &[u8]) = head.split_first()?;
        let questions: [Question; 3] = [Question::Stack, Question::Code, Question::Data];
        Some(Request {
            question: questions.into_iter().find(|&question| question as u8 == letter)?,
            addresses: numbers(addresses)?,
            format: String::from_utf8_lossy(format).into_owned(),
            modules: modules.iter().map(module).collect::<Option<_>>()?,
        })
    }
}

/// Serves one request of the protocol in [`raddle_abi::trace`].
pub fn symbolize_request(input: impl Read, mut answer: impl Write) -> Result<(), Error> {
    let mut bytes: Vec<u8> = Vec::new();
    input.take(MAX_BYTES).read_to_end(&mut bytes).map_err(Error::Read)?;
    let request: Request = Request::parse(&bytes)
        .ok_or_else(|| Error::Malformed("it does not ask for symbols".to_owned()))?;
    let symbols: Symbols<'_> = Symbols::new(&request.modules);
    let addresses = request.addresses.iter().copied().filter(|&address| address != 0);
    let frames = (addresses.clone())
        .flat_map(|pc| symbols.frames(pc).into_iter().map(move |frame| (pc, frame)))
        .enumerate();
    let text: String = match request.question {
        Question::Stack => frames
            .map(|(number, (pc, frame))| printable(&code(STACK_FORMAT, number, pc, &frame)) + "\n")
            .collect(),
        Question::Code => frames
            .map(|(number, (pc, frame))| code(&request.format, number, pc, &frame) + "\0")
            .collect(),
        Question::Data => addresses
            .filter_map(|address| symbols.variable(address))
            .map(|it| expand(&request.format, |letter| (letter == 'g').then(|| it.name.clone())))
            .collect(),
    };
    answer.write_all(text.as_bytes()).and_then(|()| answer.flush()).map_err(Error::Write)
}

fn code(format: &str, number: usize, pc: u64, frame: &Frame) -> String {
    let show = |path: &Path| -> String { path.display().to_string() };
    let (file, module): (Option<String>, Option<String>) =
        (frame.file.as_deref().map(show), frame.code.module.as_deref().map(show));
    let line: u32 = frame.line.unwrap_or(0);
    let source: Option<String> = file.as_ref().map(|file| format!("{file}:{line}"));
    let offset: Option<String> =
        module.as_ref().map(|it| format!("({it}+{:#x})", frame.code.address));
    expand(format, |letter| match letter {
        'n' => Some(number.to_string()),
        'p' => Some(format!("{pc:#x}")),
        'm' => module.clone(),
        'o' => Some(format!("{:#x}", frame.code.address)),
        'f' => frame.function.clone(),
        'F' => Some(frame.function.as_ref().map_or(String::new(), |name| format!("in {name}"))),
        's' => file.clone(),
        'l' => Some(line.to_string()),
        'c' => Some("0".to_owned()),
        'S' => source.clone(),
        'L' => source.clone().or_else(|| offset.clone()),
        'M' => offset.clone(),
        _ => None,
    })
}

/// Replaces each `%` and the letter after it.
fn expand(format: &str, value: impl Fn(char) -> Option<String>) -> String {
    let mut text: String = String::new();
    let mut rest: std::str::Chars<'_> = format.chars();
    while let Some(character) = rest.next() {
        match (character == '%').then(|| rest.next()).flatten() {
            None | Some('%') => text.push(character),
            Some(letter) => text += value(letter).as_deref().unwrap_or(UNKNOWN),
        }
    }
    text
}
