//! Admission, through the real API server and real kubectl.

mod corpus;
mod creates;
mod policies;
mod protocol;
mod requester;
mod updates;
mod verdict;
