//! A certificate that the replicas make and renew among themselves.
//!
//! There is no leader. Each replica polls, takes the next step of `renewal`, and writes with the version that it read,
//! so one write wins and the others follow it.

mod ca_bundle;
mod renewal;
mod secret;

use std::time::{Duration, Instant};

use kube::Client;
use time::OffsetDateTime;
use tokio::sync::watch;
use tracing::{info, warn};

use self::{
    ca_bundle::Configuration,
    renewal::{Situation, State, Step},
    secret::Stored,
};
use crate::{Error, Identity};

/// Any new value of this annotation on the Secret starts a renewal.
pub const RENEWAL_ANNOTATION: &str = "neo4j.com/renew-requested-at";

const FIELD_MANAGER: &str = "neo4j-user-webhook";

/// Also the longest that a wiped `caBundle` stays wrong.
const LONGEST_POLL_INTERVAL: Duration = Duration::from_secs(5);

/// A replica has this many chances to see each step before the next is taken.
const POLLS_PER_OVERLAP: u32 = 10;

/// For one round of requests, so that a connection that hangs cannot end the polling.
const DEADLINE: Duration = Duration::from_secs(30);

/// Where the certificate is kept, and whom it is for.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The Secret, in the client's own namespace.
    pub secret: String,
    /// The name of the validating and of the mutating webhook configuration.
    pub configuration: String,
    /// The DNS names that the certificate must hold.
    pub names: Vec<String>,
    /// The wait between the steps of a renewal.
    pub overlap: Duration,
}

/// Returns once there is a certificate that the API server has been told to trust, and keeps it that way.
pub async fn identity(client: Client, settings: Settings) -> Result<watch::Receiver<Identity>, Error> {
    let interval = (settings.overlap / POLLS_PER_OVERLAP).min(LONGEST_POLL_INTERVAL);
    let mut replica = Replica { client, settings, known: State::default(), published_since: None };
    let (sender, receiver) = watch::channel(replica.poll().await?);
    tokio::spawn(async move {
        while !sender.is_closed() {
            tokio::time::sleep(interval).await;
            let served = replica.known.serving.clone();
            match replica.poll().await {
                Ok(identity) if replica.known.serving != served => drop(sender.send_replace(identity)),
                Ok(_) => {}
                Err(error) => warn!(%error, "keeping the last good certificate"),
            }
        }
    });
    Ok(receiver)
}

struct Replica {
    client: Client,
    settings: Settings,
    /// The state at the last poll that succeeded.
    known: State,
    /// Since when this replica has seen `known` published. Its own monotonic clock, so skew between nodes is harmless.
    published_since: Option<Instant>,
}

impl Replica {
    async fn poll(&mut self) -> Result<Identity, Error> {
        let until_no_conflict = async {
            loop {
                match self.reconcile().await {
                    Err(Error::Conflict) => tokio::time::sleep(Duration::from_millis(50)).await,
                    outcome => return outcome,
                }
            }
        };
        let outcome = tokio::time::timeout(DEADLINE, until_no_conflict).await.unwrap_or_else(|_| {
            Err(Error::Kubernetes {
                action: format!("share the certificate through Secret {}", self.settings.secret),
                cause: format!("no answer from the API server in {DEADLINE:?}"),
            })
        });
        if outcome.is_err() {
            // Other replicas may have been cut off too, and need their time to catch up.
            self.published_since = None;
        }
        outcome
    }

    async fn reconcile(&mut self) -> Result<Identity, Error> {
        // In this order, a bundle is never overwritten from an older Secret than the one that it came from.
        let configurations = Configuration::read_both(&self.client, &self.settings.configuration).await?;
        let sibling = configurations.first().map(Configuration::metadata);
        let stored = Stored::read(&self.client, &self.settings.secret, sibling).await?;
        let now = OffsetDateTime::now_utc();
        let state = self.advance(stored, &configurations, now).await?;

        let bundle = state.bundle();
        let mut unchanged = state == self.known;
        for configuration in configurations.iter().filter(|configuration| !configuration.trusts_exactly(&bundle)) {
            configuration.publish(&bundle).await?;
            unchanged = false;
        }
        let identity = Identity::new(&state.serving.as_ref().ok_or(Error::NoCertificate)?.pair, now)?;
        self.published_since = self.published_since.filter(|_| unchanged).or_else(|| Some(Instant::now()));
        self.known = state;
        Ok(identity)
    }

    /// Takes and stores the next step, if one is due.
    async fn advance(
        &self,
        stored: Stored,
        configurations: &[Configuration],
        now: OffsetDateTime,
    ) -> Result<State, Error> {
        let state = stored.state();
        let bundle = state.bundle();
        let situation = Situation {
            now,
            names: &self.settings.names,
            request: stored.request(),
            settled: state == self.known
                && configurations.iter().all(|configuration| configuration.trusts_exactly(&bundle))
                && self.published_since.is_some_and(|since| since.elapsed() >= self.settings.overlap),
            published: &configurations.first().map(Configuration::bundle).unwrap_or_default(),
        };
        let (step, from) = match state.next_step(&situation) {
            None => return Ok(state),
            // The Secret was deleted or damaged, but we still hold the pair, so it can be renewed without a gap.
            Some(Step::Replace) if self.known.next_step(&situation) != Some(Step::Replace) => {
                (Step::Stage, self.known.clone())
            }
            Some(step) => (step, state),
        };
        let next = from.after(step, &situation)?;
        stored.replace(&next).await?;
        info!(?step, secret = self.settings.secret, "renewing the certificate");
        Ok(next)
    }
}
