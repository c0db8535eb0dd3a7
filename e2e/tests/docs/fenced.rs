//! The fenced code blocks of a Markdown page.

use pulldown_cmark::{CodeBlockKind, Event, Parser, Tag};

pub struct Block {
    /// What follows the opening fence, such as `yaml`.
    pub language: String,
    /// The line of that fence.
    pub line: usize,
    pub text: String,
}

pub fn blocks(markdown: &str) -> Vec<Block> {
    let mut blocks = Vec::new();
    let mut events = Parser::new(markdown).into_offset_iter();
    while let Some((event, range)) = events.next() {
        let Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(language))) = event else { continue };
        let mut text = String::new();
        while let Some((Event::Text(part), _)) = events.next() {
            text += &part;
        }
        let line = markdown[..range.start].matches('\n').count() + 1;
        blocks.push(Block { language: language.to_string(), line, text });
    }
    blocks
}
