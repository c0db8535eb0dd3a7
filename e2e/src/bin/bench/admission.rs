//! What both webhooks add to a create.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures::future::join_all;

use crate::fleet::{Fleet, name, user};
use crate::report::{Report, Row, count, median, time};

const CLIENTS: usize = 64;
const CREATES_FOR_EACH_CLIENT: usize = 10;
const WARM_UP: usize = 50;

pub async fn create(fleet: &mut Fleet, samples: usize, report: &mut Report) -> Result<()> {
    // Its work on the new users would compete for the CPU.
    fleet.controller.kill();
    let fleet = &*fleet;
    let before = review_seconds(fleet).await;
    let with = median_create(fleet, "with", samples).await?;
    let after = review_seconds(fleet).await;
    let [mutating, validating] =
        [0, 1].map(|hook| Duration::from_secs_f64((after[hook] - before[hook]) / (WARM_UP + samples) as f64));

    let client = async |client: usize| {
        let mut errors = Vec::new();
        for index in 0..CREATES_FOR_EACH_CLIENT {
            errors.extend(
                fleet.create(user(&format!("client-{client}-{index}"), &name(client % fleet.size))).await.err(),
            );
        }
        errors
    };
    let errors: Vec<_> = join_all((0..CLIENTS).map(client)).await.into_iter().flatten().collect();
    if let Some(error) = errors.first() {
        eprintln!("The first error: {error:#}");
    }

    fleet.plane.unregister_webhook().await?;
    let without = median_create(fleet, "without", samples).await?;
    let ratio = with.div_duration_f64(without);
    report.add(Row {
        work: format!("A create through the API server, {} users stored, median", count(fleet.size)),
        measured: format!(
            "{}: {ratio:.2} times. Mean inside the mutator {}, inside the validator {}",
            time(with),
            time(mutating),
            time(validating)
        ),
        baseline: format!("{} with no webhook", time(without)),
        target: "at most 2.5 times",
        met: ratio <= 2.5,
    });
    report.add(Row {
        work: format!("{} creates from {CLIENTS} clients at once", CLIENTS * CREATES_FOR_EACH_CLIENT),
        measured: format!("{} errors", errors.len()),
        baseline: String::new(),
        target: "no error",
        met: errors.is_empty(),
    });
    Ok(())
}

/// The time spent so far inside each of the two webhooks, their lookups included.
async fn review_seconds(fleet: &Fleet) -> [f64; 2] {
    let sum = async |hook| {
        fleet.webhook.program.metric(&format!("neo4j_user_review_duration_seconds_sum{{webhook=\"{hook}\"}}")).await
    };
    [sum("mutate").await, sum("validate").await]
}

/// Each create names another Secret, as different users would.
async fn median_create(fleet: &Fleet, prefix: &str, samples: usize) -> Result<Duration> {
    let mut times = Vec::new();
    for index in 0..WARM_UP + samples {
        let (object, started) = (user(&format!("{prefix}-{index}"), &name(index % fleet.size)), Instant::now());
        fleet.create(object).await?;
        times.push(started.elapsed());
    }
    Ok(median(times.split_off(WARM_UP)))
}
