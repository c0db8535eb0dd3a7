//! Reads each file of a run, and keeps the run within its limits.

use std::sync::{
    Mutex,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use anyhow::ensure;

use super::{
    Class, Problem,
    documents::{self, Scan},
    kind::seems_ours,
    source::{Origin, Unreadable},
    yaml::{MAX_ALIASED_BYTES, Node},
};
use crate::api::GROUP;

/// What a run may keep. With what it takes to parse the files in hand, that stays under 1 GiB.
const MAX_KEPT_BYTES: usize = 600 << 20;
/// What the aliases of a whole run may expand to. It bounds the time.
const MAX_RUN_ALIASED_BYTES: usize = 256 << 20;
/// For a file in a folder that never says Neo4j. It does not count towards the run, which it must not fail.
const MAX_FOREIGN_ALIASED_BYTES: usize = 1 << 20;
/// Files above this size are read one at a time.
const LARGE_FILE_BYTES: u64 = 512 << 10;

/// One run over some files. Threads may share it.
#[derive(Default)]
pub struct Reader {
    kept: AtomicUsize,
    aliased: AtomicUsize,
    large_file: Mutex<()>,
}

impl Reader {
    /// Gives `visit` each object of the file in turn, with the file's text. The items of a list come one by one.
    ///
    /// It fails for a named path that cannot be opened, and when the run has passed a limit.
    pub fn read(
        &self,
        origin: &Origin,
        visit: impl FnMut(Class, Node, &str) -> anyhow::Result<()>,
    ) -> anyhow::Result<Scan> {
        self.charge_aliases(0)?;
        self.keep(0)?;
        let opened = match origin.open() {
            Err(_) if origin.found_in_folder => return Ok(Scan { is_skipped: true, ..Scan::default() }),
            opened => opened?,
        };
        let _turn = opened.size.is_none_or(|size| size > LARGE_FILE_BYTES).then(|| self.large_file.lock());
        let (mut scan, is_ours) = match opened.text()? {
            Ok(text) => self.parse(text, origin, visit)?,
            Err(Unreadable::Encoding(text, offset)) => {
                let is_ours = seems_ours(&text.replace('\0', ""));
                let mut scan = Scan::unreadable(Problem::encoding(offset));
                scan.hidden.push(0..text.len());
                (Scan { text, ..scan }, is_ours)
            }
            Err(Unreadable::TooLarge) => {
                (Scan::unreadable(Problem::too_large()), origin.found_in_folder && origin.mentions(GROUP)?)
            }
        };
        // A folder may hold other charts' templates and other tools' files.
        if origin.found_in_folder && !is_ours && !scan.problems.is_empty() {
            scan.problems.clear();
            scan.is_skipped = true;
        }
        Ok(scan)
    }

    /// Counts memory that the caller holds until the run ends.
    pub fn keep(&self, bytes: usize) -> anyhow::Result<()> {
        ensure!(
            self.kept.fetch_add(bytes, Relaxed) + bytes <= MAX_KEPT_BYTES,
            "the objects and their findings take more than {} MiB of memory; give the input in parts, or leave some \
             out with --exclude [input-limit]",
            MAX_KEPT_BYTES >> 20
        );
        Ok(())
    }

    fn charge_aliases(&self, bytes: usize) -> anyhow::Result<()> {
        ensure!(
            self.aliased.fetch_add(bytes, Relaxed) + bytes <= MAX_RUN_ALIASED_BYTES,
            "the aliases of all files together expand to more than {} MiB; use fewer, or leave some files out with \
             --exclude [input-limit]",
            MAX_RUN_ALIASED_BYTES >> 20
        );
        Ok(())
    }

    /// Also says whether any of the text is ours.
    fn parse(
        &self,
        text: String,
        origin: &Origin,
        visit: impl FnMut(Class, Node, &str) -> anyhow::Result<()>,
    ) -> anyhow::Result<(Scan, bool)> {
        let may_be_ours = !origin.found_in_folder || text.contains("Neo4j");
        let allowance = if may_be_ours { MAX_ALIASED_BYTES } else { MAX_FOREIGN_ALIASED_BYTES };
        let mut alias_budget = allowance;
        let (scan, is_ours) = documents::scan(&text, origin, &mut alias_budget, visit)?;
        if may_be_ours {
            self.charge_aliases(allowance - alias_budget)?;
        }
        Ok((Scan { text, ..scan }, is_ours))
    }
}
