//! Makes the program's own text safe to show on a terminal.

/// The most characters shown of one name, path or source line.
pub const MAX_CHARACTERS: usize = 400;

/// `text` on one line, with nothing that a terminal would act on, cut in the middle if it is long.
pub fn printable(text: &str) -> String {
    escaped(&shortened(text))
}

/// `text` on one line, with nothing that a terminal would act on.
pub fn escaped(text: &str) -> String {
    let mut shown: String = String::new();
    for character in text.chars() {
        if character != '\t' && is_unsafe(character) {
            shown.extend(character.escape_unicode());
        } else {
            shown.push(character);
        }
    }
    shown
}

pub fn shortened(text: &str) -> String {
    const GAP: &str = "...";
    let length: usize = text.chars().count();
    if length <= MAX_CHARACTERS + GAP.len() {
        return text.to_owned();
    }
    // A path ends with its file's name, and a C++ function with its own.
    let half: usize = MAX_CHARACTERS / 2;
    text.chars().take(half).chain(GAP.chars()).chain(text.chars().skip(length - half)).collect()
}

pub fn is_unsafe(character: char) -> bool {
    character.is_control() || changes_layout(character)
}

/// Escapes what JSON allows in a string but a terminal would act on. The value stays the same.
pub fn safe_json(json: &str) -> String {
    let mut safe: String = String::with_capacity(json.len());
    for character in json.chars() {
        if character > '~' && is_unsafe(character) {
            safe.push_str(&format!("\\u{:04x}", u32::from(character)));
        } else {
            safe.push(character);
        }
    }
    safe
}

/// Unicode's line breaks and its controls for the direction of text.
fn changes_layout(character: char) -> bool {
    matches!(
        character,
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_become_visible() {
        assert_eq!(printable("a\x1b[2J\n\u{9b}\u{202e}é"), r"a\u{1b}[2J\u{a}\u{9b}\u{202e}é");
    }

    #[test]
    fn long_text_keeps_both_ends() {
        let shown = printable(&format!("start{}end", "é".repeat(10_000)));
        assert!(shown.starts_with("start") && shown.ends_with("end"));
        assert_eq!(shown.chars().count(), MAX_CHARACTERS + 3);
    }
}
