//! Splits a privilege into tokens, and refuses every character that could hide a second meaning.

use std::{borrow::Cow, ops::Range};

use super::PrivilegeError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A keyword or a plain name.
    Word,
    /// A name in backticks.
    Quoted,
    String,
    Number,
    Symbol,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    /// As written, quotes included.
    pub text: &'a str,
    pub start: usize,
}

impl<'a> Token<'a> {
    pub fn span(&self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }

    /// Whether this is the given keyword, in any letter case, or the given symbol.
    pub fn is(&self, expected: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Symbol) && self.text.eq_ignore_ascii_case(expected)
    }

    /// Whether this is a string with one of these characters between its quotes, as it is written.
    pub fn is_string_with(&self, characters: &[char]) -> bool {
        self.kind == Kind::String && self.text[1..self.text.len() - 1].contains(characters)
    }

    /// The name that the token stands for, if it can be one.
    pub fn name(&self) -> Option<Cow<'a, str>> {
        match self.kind {
            Kind::Word => Some(self.text.into()),
            Kind::Quoted => Some(self.text[1..self.text.len() - 1].replace("``", "`").into()),
            _ => None,
        }
    }
}

const SYMBOLS: [&str; 19] =
    ["<>", "<=", ">=", "<", ">", "=", "{", "}", "(", ")", "[", "]", ",", ".", ":", "|", "*", "?", "-"];

pub(super) fn tokenize(text: &str) -> Result<Vec<Token<'_>>, PrivilegeError> {
    // Neo4j decodes these before it reads anything else, even inside quotes and keywords.
    if let Some(start) = text.find("\\u").into_iter().chain(text.find("\\U")).min() {
        let problem = match text[..start].ends_with('\\') {
            true => "u cannot follow a backslash, even an escaped one; compare with another value",
            false => "Unicode escapes are not allowed; write the character itself",
        };
        return Err(PrivilegeError::at(text, start..start + 2, problem));
    }
    let mut tokens = Vec::new();
    let mut start = 0;
    while let Some(first) = text[start..].chars().next() {
        if first.is_ascii_whitespace() {
            start += 1;
            continue;
        }
        let (kind, length) = next_token(&text[start..], first)
            .map_err(|(at, problem)| PrivilegeError::at(text, start + at.start..start + at.end, problem))?;
        tokens.push(Token { kind, text: &text[start..start + length], start });
        start += length;
    }
    Ok(tokens)
}

type Refusal = (Range<usize>, String);

fn next_token(rest: &str, first: char) -> Result<(Kind, usize), Refusal> {
    let refuse = |length: usize, problem: &str| Err((0..length, problem.to_owned()));
    match first {
        '`' => Ok((Kind::Quoted, quoted_length(rest)?)),
        '\'' | '"' => Ok((Kind::String, string_length(rest, first)?)),
        '0'..='9' => Ok((Kind::Number, number_length(rest))),
        _ if first.is_alphabetic() || first == '_' => {
            Ok((Kind::Word, rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len())))
        }
        _ if rest.starts_with("//") || rest.starts_with("/*") => {
            refuse(2, &format!("\"{}\" starts a comment; remove it, or use a YAML comment", &rest[..2]))
        }
        ';' => refuse(1, "\";\" is not allowed; remove it, and give each privilege an entry of its own"),
        '$' => refuse(1, "\"$\" starts a parameter; write the name or value itself"),
        _ if rest.starts_with("!=") => refuse(2, "\"!=\" is not Cypher; write <>"),
        _ => match SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
            Some(symbol) => Ok((Kind::Symbol, symbol.len())),
            None => refuse(first.len_utf8(), &format!("{first:?} is not allowed here; remove it, or quote the name")),
        },
    }
}

fn quoted_length(rest: &str) -> Result<usize, Refusal> {
    let mut characters = rest.char_indices().skip(1).peekable();
    while let Some((at, character)) = characters.next() {
        match character {
            '`' if characters.next_if(|(_, next)| *next == '`').is_some() => {}
            '`' if at == 1 => return Err((0..2, "the name in backticks is empty".into())),
            '`' => return Ok(at + 1),
            _ if character == '\\' || character.is_control() => {
                return Err((at..at + character.len_utf8(), format!("a name cannot hold {character:?}; remove it")));
            }
            _ => {}
        }
    }
    Err((0..1, "this backtick is never closed".into()))
}

fn string_length(rest: &str, quote: char) -> Result<usize, Refusal> {
    let mut characters = rest.char_indices().skip(1);
    while let Some((at, character)) = characters.next() {
        if character == quote {
            return Ok(at + 1);
        }
        if character == '\\' && !characters.next().is_some_and(|(_, escaped)| "\\'\"tbnrf".contains(escaped)) {
            return Err((at..at + 1, "this backslash starts no escape; write \\\\ for a backslash".into()));
        }
        if character.is_control() {
            return Err((at..at + character.len_utf8(), format!("a string cannot hold {character:?}; escape it")));
        }
    }
    Err((0..1, "this quote is never closed".into()))
}

fn number_length(rest: &str) -> usize {
    let digits_after = |from: usize| rest[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut length = digits_after(0);
    for introductions in [&["."][..], &["e", "E", "e-", "E-", "e+", "E+"]] {
        let continues = |text: &&&str| rest[length..].starts_with(**text) && digits_after(length + text.len()) > 0;
        if let Some(introduction) = introductions.iter().find(continues) {
            length += introduction.len() + digits_after(length + introduction.len());
        }
    }
    length
}
