//! Every relative link leads to a file, and every anchor to a heading.

use std::collections::BTreeSet;
use std::fs;

use neo4j_user_e2e::scratch_dir;
use pulldown_cmark::{Event, Tag, TagEnd};

use crate::page::Page;

#[test]
fn every_link_resolves() {
    let pages = Page::all();
    assert!(pages.iter().any(|page| !relative_links(page).is_empty()), "found no links");
    let faults: Vec<_> = pages.iter().flat_map(broken_links).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_missing_file_and_a_missing_heading_are_found() {
    let path = scratch_dir("links").join("page.md");
    let headings = "# A bad update, and `--force`\n# Twice\n# Twice\n```sh\n# Comment\n```\n";
    let good = "[a](#a-bad-update-and---force) [b](page.md#twice-1) [c](https://example.com/x.md) `[d](code.md)`";
    fs::write(&path, format!("{headings}{good}\n[e](gone.md) [f](#comment) [g](page.md#twice-2)")).unwrap();
    let faults = broken_links(&Page::read(&path));
    let links: Vec<_> = faults.iter().filter_map(|fault| fault.rsplit(' ').next()).collect();
    assert_eq!(links, ["gone.md", "#comment", "page.md#twice-2"]);
}

fn broken_links(page: &Page) -> Vec<String> {
    let mut faults = Vec::new();
    for (line, link) in relative_links(page) {
        let (file, anchor) = link.split_once('#').unwrap_or((&link, ""));
        let target = if file.is_empty() {
            page.path.clone()
        } else {
            page.path.parent().expect("a page is in a folder").join(file)
        };
        if !target.exists() {
            faults.push(format!("{}:{line}: no file for {link}", page.name()));
        } else if !anchor.is_empty() && !anchors(&Page::read(&target)).contains(anchor) {
            faults.push(format!("{}:{line}: no heading for {link}", page.name()));
        }
    }
    faults
}

/// Each with its line.
fn relative_links(page: &Page) -> Vec<(usize, String)> {
    let mut links = Vec::new();
    for (event, range) in page.events().into_offset_iter() {
        if let Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) = event
            && !dest_url.contains("://")
        {
            links.push((page.text[..range.start].matches('\n').count() + 1, dest_url.to_string()));
        }
    }
    links
}

/// The anchors that GitHub gives to the headings.
fn anchors(page: &Page) -> BTreeSet<String> {
    let mut anchors = BTreeSet::new();
    let mut heading = String::new();
    for event in page.events() {
        match event {
            Event::Start(Tag::Heading { .. }) => heading.clear(),
            Event::Text(text) | Event::Code(text) => heading += &text,
            Event::End(TagEnd::Heading(_)) => {
                let mut slug = heading.to_lowercase().replace(' ', "-");
                slug.retain(|it| it.is_alphanumeric() || it == '-' || it == '_');
                let mut candidates = [slug.clone()].into_iter().chain((1..).map(|repeat| format!("{slug}-{repeat}")));
                anchors.insert(candidates.find(|it| !anchors.contains(it)).expect("the numbers do not end"));
            }
            _ => {}
        }
    }
    anchors
}
