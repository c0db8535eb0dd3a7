//! `make bench`: each figure beside its baseline, taken in the same run. `docs/performance.md` has the method.
//!
//! `fleet` is a cluster that holds many users. `controller`, `distance`, `expiry`, `lock`, `namespaces`, `shares`,
//! `access`, `admission` and `check` take the measurements, and `report` prints them.

mod access;
mod admission;
mod check;
mod check_growth;
mod controller;
mod distance;
mod expiry;
mod fleet;
mod lock;
mod namespaces;
mod report;
mod shares;

use anyhow::{Result, ensure};
use clap::{Parser, ValueEnum};
use neo4j_user_e2e::{Neo4jOptions, Neo4jServer};

use crate::controller::Direct;
use crate::fleet::Fleet;
use crate::report::Report;

/// Measures the binaries beside this one, and prints a Markdown table.
#[derive(Parser)]
struct Args {
    /// The sections to run [default: all].
    sections: Vec<Section>,
    /// Multiplies every count, and the minute at rest. The targets are meant for 1.
    #[arg(long, default_value_t = 1.0)]
    scale: f64,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Section {
    /// 1,000 new users: time, writes and memory. The next six sections start from this one.
    Create,
    /// A minute at rest.
    Rest,
    /// From a changed Secret to the new password.
    Rotate,
    /// Memory with 100 MiB of unrelated Secrets.
    Secrets,
    /// A suspension during a burst of creates.
    Suspend,
    /// A suspension while another account is locked.
    Lock,
    /// 10,000 new users: time and memory, and `access` on them.
    Large,
    /// A create through the API server, with 10,000 users stored.
    Admission,
    /// Round trips for each create, suspension and deletion, on a slow link.
    Distance,
    /// A minute at rest with 100 and with 1,000 namespaces.
    Namespaces,
    /// 1,000 users with `rotateEvery`: at rest, and all expiring together.
    Expiry,
    /// 1,000 namespaces on one share: a minute at rest, and a changed grant.
    Shares,
    /// `check` against kubeconform, and on large inputs.
    Check,
}

impl Args {
    fn wants(&self, section: Section) -> bool {
        self.sections.is_empty() || self.sections.contains(&section)
    }

    fn scaled(&self, count: usize) -> usize {
        ((count as f64 * self.scale).round() as usize).max(8)
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let args = Args::parse();
    ensure!(args.scale > 0.0 && args.scale <= 10.0, "--scale must be above 0 and at most 10");
    let mut report = Report::new(args.scale);
    if args.wants(Section::Check) {
        check::against_kubeconform(args.scaled(1000), &mut report).await?;
        check_growth::measure(args.scaled(10_000), &mut report)?;
    }
    if args.sections != [Section::Check] {
        in_cluster(&args, &mut report).await?;
    }
    print!("{report}");
    Ok(())
}

async fn in_cluster(args: &Args, report: &mut Report) -> Result<()> {
    use Section::{
        Admission, Create, Distance, Expiry, Large, Lock, Namespaces, Rest, Rotate, Secrets, Shares, Suspend,
    };
    let (small, large) = (args.scaled(1000), args.scaled(10_000));
    let neo4j = Neo4jServer::start(Neo4jOptions { full_speed: true, ..Default::default() }).await?;

    let mut time_for_each = None;
    if [Create, Rest, Rotate, Secrets, Suspend, Lock, Large].into_iter().any(|section| args.wants(section)) {
        let direct = Direct::measure(&neo4j, small).await?;
        let mut fleet = Fleet::start(&neo4j).await?;
        time_for_each = Some(controller::create(&mut fleet, small, &direct, report).await?);
        if args.wants(Rest) {
            controller::rest(&fleet, args.scaled(60), "users", report).await;
        }
        if args.wants(Rotate) {
            controller::rotate(&fleet, &direct, report).await?;
        }
        if args.wants(Secrets) {
            controller::unrelated_secrets(&mut fleet, small, report).await?;
        }
        if args.wants(Suspend) {
            controller::suspend(&mut fleet, small, report).await?;
        }
        if args.wants(Lock) {
            lock::suspend(&mut fleet, report).await?;
        }
    }

    if args.wants(Large) || args.wants(Admission) {
        // The same server, so that its JVM is as warm as it was for the smaller run.
        controller::drop_accounts(&neo4j).await?;
        let mut fleet = Fleet::start(&neo4j).await?;
        match time_for_each.filter(|_| args.wants(Large)) {
            Some(baseline) => {
                controller::create_many(&mut fleet, large, (small, baseline), report).await?;
                access::measure(&fleet, report).await?;
            }
            None => fleet.store_only(large).await?,
        }
        if args.wants(Admission) {
            admission::create(&mut fleet, args.scaled(400), report).await?;
        }
    }

    if args.wants(Distance) {
        controller::drop_accounts(&neo4j).await?;
        distance::round_trips(&neo4j, args.scaled(200), report).await?;
    }
    if args.wants(Expiry) {
        controller::drop_accounts(&neo4j).await?;
        expiry::measure(&neo4j, small, args.scaled(60), report).await?;
    }
    if args.wants(Shares) {
        controller::drop_accounts(&neo4j).await?;
        shares::measure(&neo4j, small, args.scaled(60), report).await?;
    }
    if args.wants(Namespaces) {
        controller::drop_accounts(&neo4j).await?;
        namespaces::rest(&neo4j, [args.scaled(100), small], args.scaled(60), report).await?;
    }
    Ok(())
}
