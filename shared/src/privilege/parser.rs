//! Matches tokens against the forms, and writes out what matched.

use super::{
    Language, Misprint, Privilege, PrivilegeError, backticked,
    forms::{FAMILIES, Reach},
    token::{Kind, Token},
};

const UNESCAPED_SOURCE: &str = "Neo4j prints a quote or a backslash here unescaped; remove it, or percent-encode it";

pub(super) fn parse(
    text: &str,
    tokens: &[Token<'_>],
    role: &str,
) -> Result<(Privilege, Option<Misprint>), PrivilegeError> {
    if let Some((token, problem)) = other_command(tokens) {
        return Err(PrivilegeError::at(text, token.span(), problem));
    }
    let mut parser = Parser { tokens, ..Parser::default() };
    let Some(privilege) = parser.privilege() else { return Err(parser.error(text, role)) };
    let (span, problem) = match &tokens[parser.next..] {
        [] => (text.len()..text.len(), format!("the role is missing; end with TO {role}")),
        [grantee, ..] if grantee.name().is_none_or(|name| name != role) => {
            (grantee.span(), format!("{} is not this role; end with TO {role}", shown(grantee)))
        }
        [_] => return Ok((privilege, parser.misprint)),
        [_, extra, ..] => (extra.span(), format!("{} follows the role; end with TO {role}", shown(extra))),
    };
    Err(PrivilegeError::at(text, span, problem))
}

/// Valid Cypher that is easily taken for a privilege deserves better than a list of expected keywords.
fn other_command<'a>(tokens: &[Token<'a>]) -> Option<(Token<'a>, &'static str)> {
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

fn shown(token: &Token<'_>) -> String {
    format!("{:?}", token.text.chars().take(60).collect::<String>())
}

/// Each method consumes and writes one part of a privilege, or returns `None` having noted what it expected.
#[derive(Default)]
pub(super) struct Parser<'a> {
    tokens: &'a [Token<'a>],
    next: usize,
    written: String,
    names_system: bool,
    databases: Vec<String>,
    pub language: Option<Language>,
    pub misprint: Option<Misprint>,
    /// The form that got furthest is the one that the author meant, so the error is about that token.
    furthest: usize,
    expected: Vec<&'static str>,
}

impl<'a> Parser<'a> {
    fn privilege(&mut self) -> Option<Privilege> {
        let deny = self.keyword("GRANT|DENY")? == "DENY";
        for family in &FAMILIES {
            for action in family.actions {
                (self.next, self.names_system, self.language, self.misprint) = (1, false, None, None);
                self.databases.clear();
                self.written.clear();
                if self.form(action).and_then(|()| self.form(family.scope)).is_none() {
                    continue;
                }
                let body = self.written.trim_start().to_owned();
                if self.keyword("TO").is_some() {
                    let dbms = family.reach == Reach::Dbms || (family.reach == Reach::Operations && self.names_system);
                    let language = if family.needs_cypher_25 { Some(Language::Cypher25) } else { self.language };
                    let (contents, databases) = (family.reach == Reach::Data, std::mem::take(&mut self.databases));
                    return Some(Privilege { deny, dbms, contents, body, databases, language });
                }
            }
        }
        None
    }

    pub fn form(&mut self, form: &'static str) -> Option<()> {
        form.split(' ').try_for_each(|part| match part {
            "<properties>" => self.properties(),
            "<names>" => self.names(),
            "<users>" => self.users(),
            "<globs>" => self.separated(Self::glob),
            "<graphs>" => self.scope("GRAPH", "GRAPH|GRAPHS"),
            "<databases>" => self.scope("DATABASE", "DATABASE|DATABASES"),
            "<elements>" => self.elements(),
            "<elements_or_pattern>" if self.keyword("FOR").is_some() => self.pattern(),
            "<elements_or_pattern>" => self.elements(),
            "<source>" => self.source(),
            _ if part.starts_with('[') => {
                self.keyword(&part[1..part.len() - 1]);
                Some(())
            }
            _ => self.keyword(part).map(drop),
        })
    }

    fn properties(&mut self) -> Option<()> {
        self.symbol("{")?;
        self.names()?;
        self.symbol("}")
    }

    fn users(&mut self) -> Option<()> {
        if self.symbol("(").is_some() {
            self.names()?;
            self.symbol(")")?;
        }
        Some(())
    }

    fn names(&mut self) -> Option<()> {
        self.symbol("*").or_else(|| self.separated(|parser| parser.name().map(drop)))
    }

    fn scope(&mut self, singular: &'static str, either: &'static str) -> Option<()> {
        if self.keyword("HOME").is_some() {
            // Whoever writes the role may also choose a user's home database.
            self.names_system = true;
            return self.keyword(singular).map(drop);
        }
        self.keyword(either)?;
        if self.symbol("*").is_some() {
            self.names_system = true;
            return Some(());
        }
        self.separated(Self::database)
    }

    fn database(&mut self) -> Option<()> {
        let mut parts = vec![self.name_token()?];
        while self.peek().is_some_and(|token| token.is(".")) {
            self.next += 1;
            parts.push(self.name_token()?);
        }
        self.databases.push(parts.iter().filter_map(Token::name).collect::<Vec<_>>().join(".").to_lowercase());
        if let [only] = parts[..] {
            let name = only.name()?;
            self.names_system |= name.eq_ignore_ascii_case("system");
            self.write(&backticked(&name));
        } else {
            // Cypher 5 reads `a.b` and a.b differently, so the author's quoting stays.
            self.write(&parts.iter().map(|part| part.text).collect::<Vec<_>>().join("."));
            if parts.iter().any(|part| part.kind == Kind::Quoted) {
                self.language = Some(Language::Cypher5);
            }
        }
        Some(())
    }

    fn elements(&mut self) -> Option<()> {
        match self.keyword("NODES|NODE|RELATIONSHIPS|RELATIONSHIP|ELEMENTS|ELEMENT") {
            Some(_) => self.names(),
            None => Some(()),
        }
    }

    fn source(&mut self) -> Option<()> {
        match self.keyword("ALL|CIDR|URL")? {
            "ALL" => self.form("DATA"),
            _ => {
                self.note_misprint(|token| token.is_string_with(&['\'', '"', '\\']), UNESCAPED_SOURCE);
                self.literal(Kind::String, "a string in quotes")
            }
        }
    }

    /// A name with wildcards, such as `apoc.coll.*`: tokens with no space between them.
    fn glob(&mut self) -> Option<()> {
        let mut glob = String::new();
        while let Some(token) = self.peek() {
            let touches = glob.is_empty() || self.tokens[self.next - 1].span().end == token.start;
            let starts_part = glob.is_empty() || glob.ends_with('.');
            let fits = match token.kind {
                Kind::Word => true,
                Kind::Quoted => starts_part,
                _ => token.is("*") || token.is("?") || (token.is(".") && !starts_part),
            };
            if !(touches && fits) {
                break;
            }
            glob.push_str(token.text);
            self.next += 1;
        }
        if glob.is_empty() {
            return self.expect("a name or a pattern such as apoc.*");
        }
        self.write(&glob);
        Some(())
    }

    pub fn separated(&mut self, mut item: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        item(self)?;
        while self.symbol(",").is_some() {
            item(self)?;
        }
        Some(())
    }

    pub fn name(&mut self) -> Option<String> {
        let token = self.name_token()?;
        let name = token.name()?;
        // Neo4j and Rust may disagree about what a letter is; inside backticks it does not matter.
        self.write(&if token.kind == Kind::Word && name.is_ascii() { name.to_string() } else { backticked(&name) });
        Some(name.into_owned())
    }

    fn name_token(&mut self) -> Option<Token<'a>> {
        let starts_grantee = |token: &Token<'_>| token.is("TO") && self.next + 2 == self.tokens.len();
        let token = self.peek().filter(|token| token.name().is_some() && !starts_grantee(token));
        let token = token.or_else(|| self.expect("a name"))?;
        self.next += 1;
        Some(token)
    }

    pub fn literal(&mut self, kind: Kind, description: &'static str) -> Option<()> {
        let token = self.peek().filter(|token| token.kind == kind).or_else(|| self.expect(description))?;
        self.take(token.text);
        Some(())
    }

    /// Notes the next token, if Neo4j would print it wrongly.
    pub fn note_misprint(&mut self, is_misprinted: impl Fn(&Token<'_>) -> bool, problem: &'static str) {
        if let Some(token) = self.peek().filter(is_misprinted) {
            self.misprint.get_or_insert((token.span(), problem));
        }
    }

    /// Takes one of `choices`, which `|` separates.
    pub fn keyword(&mut self, choices: &'static str) -> Option<&'static str> {
        choices.split('|').find(|choice| self.symbol(choice).is_some())
    }

    pub fn symbol(&mut self, symbol: &'static str) -> Option<()> {
        self.peek().filter(|token| token.is(symbol)).or_else(|| self.expect(symbol))?;
        self.take(symbol);
        Some(())
    }

    pub fn peek(&self) -> Option<Token<'a>> {
        self.tokens.get(self.next).copied()
    }

    pub fn take(&mut self, written_as: &str) {
        self.next += 1;
        self.write(written_as);
    }

    fn write(&mut self, text: &str) {
        let hugs_previous = [",", ")", "]", "}", ":", "|", "."].contains(&text);
        if !hugs_previous && !self.written.ends_with(['(', '[', '{', ':', '|', '.', '-']) {
            self.written.push(' ');
        }
        self.written.push_str(text);
    }

    /// Takes a symbol that needs no space before it.
    pub fn attached(&mut self, symbol: &'static str) -> Option<()> {
        self.peek().filter(|token| token.is(symbol)).or_else(|| self.expect(symbol))?;
        self.next += 1;
        self.written.push_str(symbol);
        Some(())
    }

    pub fn expect<T>(&mut self, what: &'static str) -> Option<T> {
        if self.next > self.furthest {
            self.furthest = self.next;
            self.expected.clear();
        }
        if self.next == self.furthest && !self.expected.contains(&what) {
            self.expected.push(what);
        }
        None
    }

    fn error(&self, text: &str, role: &str) -> PrivilegeError {
        let Some(token) = self.tokens.get(self.furthest) else {
            let problem = match self.expected.contains(&"TO") {
                true => format!("the role is missing; end with TO {role}"),
                false => format!("the privilege ends early; expected {}", self.choices()),
            };
            return PrivilegeError::at(text, text.len()..text.len(), problem);
        };
        let word = token.text.to_ascii_uppercase();
        let resembles = |keyword: &&&str| word.len() > 3 && strsim::osa_distance(&word, keyword) == 1;
        let follows_name = self.furthest > 0 && self.tokens[self.furthest - 1].span().end == token.start;
        let remedy = match self.expected.iter().find(resembles) {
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
        let is_plural = |word: &str| word.strip_suffix('S').is_some_and(|singular| self.expected.contains(&singular));
        let quote = |word: &&str| if word.contains(char::is_alphabetic) { (*word).into() } else { format!("{word:?}") };
        let mut choices: Vec<String> = self.expected.iter().filter(|word| !is_plural(word)).map(quote).collect();
        let last = choices.pop().unwrap_or_default();
        if choices.is_empty() { last } else { format!("{} or {last}", choices.join(", ")) }
    }
}
