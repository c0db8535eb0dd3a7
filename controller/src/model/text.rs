//! Text for statuses, events, logs and plans.

use sha2::{Digest, Sha256};

/// The API server's limit for an event's note, and more than anyone reads in a condition.
const MAX_MESSAGE_BYTES: usize = 1024;

/// `a, b, c`
pub fn list(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    names.into_iter().map(|name| name.as_ref().to_owned()).collect::<Vec<_>>().join(", ")
}

/// `1 account`, `2 accounts`
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// SHA-256, in hex.
pub fn digest(content: impl AsRef<[u8]>) -> String {
    hex::encode(Sha256::digest(content))
}

pub fn shortened(message: &str) -> String {
    const MARK: &str = "...";
    if message.len() <= MAX_MESSAGE_BYTES {
        return message.to_owned();
    }
    format!("{}{MARK}", &message[..message.floor_char_boundary(MAX_MESSAGE_BYTES - MARK.len())])
}

/// Users' text must not be able to start a line of a log or a plan, or steer a terminal.
pub fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_message_is_cut_between_characters() {
        assert!(shortened(&"é".repeat(2000)).len() <= MAX_MESSAGE_BYTES);
    }
}
