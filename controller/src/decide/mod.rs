//! Every decision, as functions of values: no I/O, no `async`, and the time is an argument.
//!
//! A pass over one object starts from [`facts::Facts`]. [`pass::advance`] is given those and the outcomes of the steps
//! so far, and names the next step. [`journal`] explains how that lets a decision read from top to bottom.
//!
//! | Question | File |
//! |---|---|
//! | Who owns an account or a role? | [`ownership`], with [`peers`] on whether two targets share a server |
//! | What does a deletion lead to? | [`deletion`] |
//! | What is a password's next state? | [`password`] |
//! | What has expired, and what will next? | [`expiry`] |
//! | What are the next steps? | [`user`], [`role`] |
//! | May this object be acted on at all? | [`fitness`] |
//! | Which targets have a share's login, and what may be done with it? | [`share`], [`grant`], [`not_allowed`] |
//! | What does the status say while nothing can be done? | [`status`] |
//! | What is left behind, and until when? | [`left_behind`] |
//! | Who can get in, and what may they do? | [`access`] |

pub mod access;
pub mod deletion;
pub mod expiry;
pub mod facts;
pub mod fitness;
pub mod grant;
pub mod journal;
pub mod left_behind;
pub mod not_allowed;
pub mod ownership;
pub mod pass;
pub mod password;
pub mod peers;
pub mod role;
pub mod role_names;
pub mod share;
pub mod status;
pub mod user;
