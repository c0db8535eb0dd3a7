//! Names that were made by hand, and all that a server says, stay text wherever they are shown.

/// Whether a character could start a line, steer a terminal, reorder the text around it, or not show at all.
fn is_hidden(character: char) -> bool {
    !matches!(character, '\\' | '\'' | '"') && character.escape_debug().len() > 1
}

/// With each hidden character spelt out, as `\n` or `\u{202e}`.
pub fn visible(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_hidden(character) { shown.extend(character.escape_debug()) } else { shown.push(character) }
    }
    shown
}

/// The same JSON, with the hidden characters that its writer let through as escapes.
pub fn json(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character > '~' && is_hidden(character) {
            shown.extend(character.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")));
        } else {
            shown.push(character);
        }
    }
    shown
}

/// A spreadsheet reads what does not start with a letter as a formula or a number, unless an apostrophe comes first.
/// In many languages it also starts a new cell after a semicolon.
pub fn cell(text: &str) -> String {
    let guarded = |part: &str| match part.chars().next() {
        Some(first) if !first.is_alphabetic() => format!("'{part}"),
        _ => part.to_owned(),
    };
    visible(text).split(';').map(guarded).collect::<Vec<_>>().join(";")
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    #[test]
    fn a_cell_is_never_a_formula_or_a_number() {
        let names = ["app", "Größe", "", "=1+1", " @x", "-2", "007", "\t=1", "a;=1", "＝1"];
        assert_eq!(names.map(cell), ["app", "Größe", "", "'=1+1", "' @x", "'-2", "'007", r"'\t=1", "a;'=1", "'＝1"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn nothing_hidden_is_left_and_json_keeps_its_value(name in "[a'\"\\\\é\n\u{1b}\u{7f}\u{9b}\u{202e}\u{200b}\u{e0041}]{0,8}") {
            let written = json(&serde_json::to_string(&name).unwrap());
            for shown in [&visible(&name), &written] {
                prop_assert!(shown.chars().all(|it| it == 'é' || it.is_ascii_graphic()), "{shown:?}");
            }
            prop_assert_eq!(serde_json::from_str::<String>(&written).unwrap(), name);
        }
    }
}
