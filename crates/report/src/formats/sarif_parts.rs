//! SARIF's messages and locations, for findings and profiles alike.

use std::path::Path;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use crate::escape::printable;
use crate::model::Frame;

/// The name by which paths refer to the source root.
pub const ROOT: &str = "SRCROOT";
const ESCAPED_IN_URIS: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

/// In SARIF's plain text, brackets make links and braces take arguments.
pub fn message(text: &str) -> Value {
    let mut escaped: String = String::new();
    for character in text.chars() {
        match character {
            '[' | ']' | '\\' => escaped.push('\\'),
            '{' | '}' => escaped.push(character),
            _ => {}
        }
        escaped.push(character);
    }
    json!({ "text": escaped })
}

pub fn location(frame: &Frame, root: &Path) -> Value {
    let mut value: Value = json!({});
    if let Some(function) = &frame.function {
        value["logicalLocations"] =
            json!([{ "fullyQualifiedName": printable(function), "kind": "function" }]);
    }
    // Services refuse a result that is in no file, so code without lines is placed in its module.
    let Some(path) = frame.file.as_ref().or(frame.code.module.as_ref()) else { return value };
    let artifact: Value = match path.strip_prefix(root).unwrap_or(path) {
        path if path.is_absolute() => json!({ "uri": format!("file://{}", encode(path)) }),
        path => json!({ "uri": encode(path), "uriBaseId": ROOT }),
    };
    value["physicalLocation"] = json!({ "artifactLocation": artifact });
    if let Some(line) = frame.line.filter(|&line| line != 0 && frame.file.is_some()) {
        let region: &mut Value = &mut value["physicalLocation"]["region"];
        region["startLine"] = line.into();
        if let Some(text) = frame.text() {
            region["snippet"] = json!({ "text": text });
        }
    }
    value
}

pub fn encode(path: &Path) -> String {
    utf8_percent_encode(&path.to_string_lossy(), ESCAPED_IN_URIS).to_string()
}
