//! Looking at a running webhook or controller from outside: its log, its health and its metrics.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use crate::host::process::read_log;
use crate::wait::{DEADLINE, eventually};

/// The admin port and the log of one of our programs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Endpoint {
    /// Where `/healthz`, `/readyz` and `/metrics` are.
    pub admin_url: String,
    /// Its standard output and error.
    pub log_file: PathBuf,
}

impl Endpoint {
    /// All that it has logged, across restarts.
    pub fn log(&self) -> String {
        read_log(&self.log_file)
    }

    /// Whether `/readyz` passes.
    pub async fn is_ready(&self) -> bool {
        self.get("readyz").await.is_ok()
    }

    /// The text of `/metrics`.
    pub async fn metrics(&self) -> String {
        self.get("metrics").await.unwrap_or_else(|error| panic!("cannot read the metrics: {error:#}"))
    }

    /// The sum of the series that match `name` or `name{label="value",...}`; 0 if there is none.
    pub async fn metric(&self, selector: &str) -> f64 {
        sum(&self.metrics().await, selector)
    }

    /// Waits until [`Self::metric`] has this value.
    pub async fn wait_metric(&self, selector: &str, expected: f64) {
        eventually(&format!("{selector} to be {expected}"), async || {
            let value = self.metric(selector).await;
            ensure!(value == expected, "it is {value}");
            Ok(())
        })
        .await;
    }

    pub(crate) async fn get(&self, path: &str) -> Result<String> {
        Ok(http().get(format!("{}/{path}", self.admin_url)).send().await?.error_for_status()?.text().await?)
    }
}

/// A client for plain HTTP on loopback.
pub(crate) fn http() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().timeout(DEADLINE).build().expect("a client without options can be built")
}

fn sum(metrics: &str, selector: &str) -> f64 {
    let (name, wanted) = name_and_labels(selector);
    let matches = |series| {
        let (found, labels) = name_and_labels(series);
        found == name && wanted.iter().all(|label| labels.contains(label))
    };
    let samples = metrics.lines().filter_map(|line| line.rsplit_once(' '));
    samples.filter(|(series, _)| matches(series)).filter_map(|(_, value)| value.parse::<f64>().ok()).sum::<f64>() + 0.0
}

fn name_and_labels(series: &str) -> (&str, Vec<&str>) {
    let (name, labels) = series.split_once('{').unwrap_or((series, ""));
    (name, labels.trim_end_matches('}').split(',').map(str::trim).filter(|label| !label.is_empty()).collect())
}

#[cfg(test)]
mod tests {
    use super::sum;

    #[test]
    fn a_selector_sums_the_series_with_its_whole_name_and_all_its_labels() {
        let metrics = "# TYPE x counter\nx{a=\"1\",b=\"1\"} 1\nx{a=\"1\",b=\"2\"} 2\nx{a=\"2\",b=\"2\"} 4\nx_sum 8\n";
        assert_eq!(sum(metrics, "x"), 7.0);
        assert_eq!(sum(metrics, "x{b=\"2\"}"), 6.0);
        assert_eq!(sum(metrics, "x{b=\"2\",a=\"1\"}"), 2.0);
        assert_eq!(sum(metrics, "y"), 0.0);
    }
}
