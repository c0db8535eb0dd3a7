//! Issues, renews and reloads TLS certificates.
//!
//! A server follows an [`Identity`] from one of two sources, and makes its rustls configuration from each new one:
//!
//! - [`files`]: a pair on disk that cert-manager or an admin renews.
//! - [`managed`]: a pair that the replicas share through a Secret, renew, and publish as `caBundle`.
//!
//! [`Authority`] issues certificates, for `managed` and for tests.

mod error;
pub mod files;
mod issue;
pub mod managed;
mod serving;

pub use error::Error;
pub use issue::{Authority, Pair};
pub use serving::{Clients, Identity};
