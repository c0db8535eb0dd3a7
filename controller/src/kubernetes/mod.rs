//! Everything that talks to the API server.
//!
//! | File | Holds |
//! |---|---|
//! | [`request`] | Deadlines, and limits on how many requests are under way |
//! | [`watches`] | What changes, as one stream |
//! | [`objects`] | Writing statuses and finalizers |
//! | [`secrets`], [`secret_writes`], [`logins`] | Reading Secrets once, writing ours, and a target's login |
//! | [`digest_key`] | The Secret with the key of the statuses' digests |
//! | [`lookups`] | CRDs and policies |
//! | [`events`], [`left_behind`], [`lease`] | Events, the ConfigMap of what is left behind, and leader election |

pub mod digest_key;
pub mod events;
pub mod lease;
pub mod left_behind;
pub mod logins;
pub mod lookups;
pub mod objects;
pub mod request;
pub mod secret_writes;
pub mod secrets;
pub mod watches;
