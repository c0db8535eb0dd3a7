//! Matches tokens against the forms, and writes out what matched.

use super::{
    Language, Misprint, Privilege, PrivilegeError, backticked,
    forms::{FAMILIES, Reach},
    mistakes::{Expected, other_command, shown},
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
    let Some(privilege) = parser.privilege() else { return Err(parser.expected.error(text, tokens, role)) };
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
    expected: Expected,
}

impl<'a> Parser<'a> {
    fn privilege(&mut self) -> Option<Privilege> {
        let deny = self.keyword("GRANT|DENY")? == "DENY";
        for family in &FAMILIES {
            for action in family.actions {
                self.restart();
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

    /// Goes back to just after the verb, to try another form.
    fn restart(&mut self) {
        self.next = 1;
        self.written.clear();
        self.names_system = false;
        self.databases.clear();
        self.language = None;
        self.misprint = None;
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
        self.expected.note(self.next, what);
        None
    }
}
