//! The rules on a duration, which users and policies share.

use super::{Finding, catalog::DURATION_INVALID, quoted};
use crate::time::{ambiguity, parse_duration};

/// The finding for a duration that cannot be read.
pub fn duration(field: &str, text: Option<&str>) -> Option<Finding> {
    let text = text.filter(|text| !text.is_empty() && parse_duration(text).is_none())?;
    let message =
        format!("{} is not a duration from 1s to 100 years; write it like 90s, 15m, 12h or 30d", quoted(text));
    Some(Finding::new(DURATION_INVALID, field, message))
}

/// The finding for a duration in `M`. The controller does not ask: it reads a stored one as months.
pub fn ambiguous(field: &str, text: Option<&str>) -> Option<Finding> {
    let text = text?;
    Some(Finding::new(DURATION_INVALID, field, format!("{} {}", quoted(text), ambiguity(text)?)))
}
