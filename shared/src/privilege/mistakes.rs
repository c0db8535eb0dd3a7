//! What to tell the author of a text that matches no form.

use super::{PrivilegeError, token::Token};

/// Valid Cypher that is easily taken for a privilege deserves better than a list of expected keywords.
pub(super) fn other_command<'a>(tokens: &[Token<'a>]) -> Option<(Token<'a>, &'static str)> {
    match tokens {
        [verb, ..] if verb.is("REVOKE") => Some((*verb, "REVOKE is not needed; remove the entry that grants it")),
        // The keyword is not repeated, since Flux may delete an object whose denial has that word.
        [_, word, ..] if word.is("IMMUTABLE") => {
            Some((*word, "this keyword makes a privilege that can never be revoked; remove it"))
        }
        [verb, word, _, after, ..] if verb.is("GRANT") && (word.is("ROLE") || word.is("ROLES")) && !after.is("ON") => {
            Some((*word, "GRANT ROLE is not a privilege; list the role in a Neo4jUser's spec.roles"))
        }
        _ => None,
    }
}

pub(super) fn shown(token: &Token<'_>) -> String {
    format!("{:?}", token.text.chars().take(60).collect::<String>())
}

/// What the parser looked for in vain. The form that got furthest is the one that the author meant, so the error is
/// about that token.
#[derive(Default)]
pub(super) struct Expected {
    furthest: usize,
    words: Vec<&'static str>,
}

impl Expected {
    /// Notes that the token with this index is not `what`.
    pub fn note(&mut self, index: usize, what: &'static str) {
        if index > self.furthest {
            self.furthest = index;
            self.words.clear();
        }
        if index == self.furthest && !self.words.contains(&what) {
            self.words.push(what);
        }
    }

    pub fn error(&self, text: &str, tokens: &[Token<'_>], role: &str) -> PrivilegeError {
        let Some(token) = tokens.get(self.furthest) else {
            let problem = match self.words.contains(&"TO") {
                true => format!("the role is missing; end with TO {role}"),
                false => format!("the privilege ends early; expected {}", self.choices()),
            };
            return PrivilegeError::at(text, text.len()..text.len(), problem);
        };
        let word = token.text.to_ascii_uppercase();
        let resembles = |keyword: &&&str| word.len() > 3 && strsim::osa_distance(&word, keyword) == 1;
        let follows_name = self.furthest > 0 && tokens[self.furthest - 1].span().end == token.start;
        let remedy = match self.words.iter().find(resembles) {
            Some(keyword) => format!("did you mean {keyword}?"),
            None if follows_name && (token.is("-") || token.is(".")) => "put the whole name in backticks".into(),
            None => format!("expected {}", self.choices()),
        };
        PrivilegeError::at(text, token.span(), format!("unexpected {}; {remedy}", shown(token)))
    }

    fn choices(&self) -> String {
        if self.furthest == 1 {
            return "a privilege, such as ACCESS, MATCH {*} or WRITE".into();
        }
        let is_plural = |word: &str| word.strip_suffix('S').is_some_and(|singular| self.words.contains(&singular));
        let quote = |word: &&str| if word.contains(char::is_alphabetic) { (*word).into() } else { format!("{word:?}") };
        let mut choices: Vec<String> = self.words.iter().filter(|word| !is_plural(word)).map(quote).collect();
        let last = choices.pop().unwrap_or_default();
        if choices.is_empty() { last } else { format!("{} or {last}", choices.join(", ")) }
    }
}
