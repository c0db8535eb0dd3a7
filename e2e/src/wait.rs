//! Waiting for a condition.

use std::time::{Duration, Instant};

use anyhow::Result;

/// Generous, because it is met only when a test fails, and the machine may be overloaded.
pub(crate) const DEADLINE: Duration = Duration::from_secs(120);

/// Calls `check` until it succeeds, and returns its value. Panics after two minutes, with the last error.
pub async fn eventually<T>(what: &str, mut check: impl AsyncFnMut() -> Result<T>) -> T {
    let started = Instant::now();
    let mut pause = Duration::from_millis(20);
    loop {
        let last = match tokio::time::timeout(DEADLINE, check()).await {
            Ok(Ok(value)) => return value,
            Ok(Err(error)) => format!("{error:#}"),
            Err(_) => "the check did not return".to_owned(),
        };
        assert!(started.elapsed() < DEADLINE, "waited {DEADLINE:?} for {what}. Last state: {last}");
        tokio::time::sleep(pause).await;
        pause = (pause * 3 / 2).min(Duration::from_millis(400));
    }
}
