//! The durations and the times that a spec holds as text, so that a mistake gets our finding and not the schema's.

use std::time::Duration;

use k8s_openapi::jiff::Timestamp;

const SHORTEST: Duration = Duration::from_secs(1);
/// Longer than anyone means, and short enough to add to any time.
const LONGEST: Duration = Duration::from_secs(36_525 * 24 * 3600);

/// A duration such as `90s`, `12h` or `30d`, in whole seconds. None unless it is from a second to a hundred years.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let duration = humantime::parse_duration(text).ok()?;
    (duration.subsec_nanos() == 0 && (SHORTEST..=LONGEST).contains(&duration)).then_some(duration)
}

/// What is wrong with a duration that has the unit `M`, which reads as months and is as often meant as minutes.
pub fn ambiguity(text: &str) -> Option<String> {
    let has_capital_m = text.split(|character: char| !character.is_alphabetic()).any(|unit| unit == "M");
    let days = in_days(parse_duration(text).filter(|_| has_capital_m)?);
    let minutes = text.trim().replace('M', "m");
    Some(format!("has the unit M, which could mean minutes or months; write {minutes} for minutes, or {days}"))
}

/// A duration in whole days, such as `91d`, rounded down.
pub fn in_days(duration: Duration) -> String {
    format!("{}d", duration.as_secs() / (24 * 3600))
}

/// The duration that a command-line flag is given.
pub fn parse_flag(text: &str) -> Result<Duration, String> {
    if let Some(problem) = ambiguity(text) {
        return Err(format!("it {problem}"));
    }
    humantime::parse_duration(text).map_err(|error| format!("{error}; write it like 30s, 5m or 1h"))
}

/// An RFC 3339 time, such as `2030-01-31T18:00:00Z`. It must have its offset.
pub fn parse_time(text: &str) -> Option<Timestamp> {
    text.parse().ok()
}

/// When something that expires at this text ends. A time that cannot be read has passed, so that a mistake which got
/// past the webhook leaves no access open.
pub fn ending(text: &str) -> Timestamp {
    parse_time(text).unwrap_or(Timestamp::UNIX_EPOCH)
}

/// `duration` after `time`, or the last time that there is.
pub fn after(time: Timestamp, duration: Duration) -> Timestamp {
    time.checked_add(duration).unwrap_or(Timestamp::MAX)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_duration_needs_its_unit_and_a_time_its_offset() {
        assert_eq!(["1s", "1h30m", "30d"].map(|text| parse_duration(text).unwrap().as_secs()), [1, 5400, 2_592_000]);
        assert_eq!(["30", "0s", "500ms", "-1h", "", "P30D", "101y"].map(parse_duration), [None; 7]);
        assert_eq!(parse_time("2030-01-31T19:00:00+01:00"), Some(parse_time("2030-01-31T18:00:00Z").unwrap()));
        assert_eq!(["2030-01-31", "2030-01-31T18:00:00", "8h", "2030-02-30T00:00:00Z"].map(parse_time), [None; 4]);
    }

    #[test]
    fn a_capital_m_is_ambiguous_and_is_still_read_as_months() {
        assert!(ambiguity("15M").unwrap().ends_with("write 15m for minutes, or 456d"));
        assert!(ambiguity("1h 30 M").is_some() && parse_flag("5M").is_err());
        assert_eq!(["15m", "15min", "3months", "M", "15MB"].map(ambiguity), [const { None }; 5]);
        assert_eq!(parse_duration("15M"), parse_duration("15months"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn whatever_is_read_as_a_duration_reads_the_same_when_printed(text in "([0-9]{1,20} ?[smhdwMyé.]{0,2}){0,3}") {
            if let Some(duration) = parse_duration(&text) {
                prop_assert_eq!(parse_duration(&humantime::format_duration(duration).to_string()), Some(duration));
                prop_assert!(after(Timestamp::UNIX_EPOCH, duration) < Timestamp::MAX);
            }
        }
    }
}
