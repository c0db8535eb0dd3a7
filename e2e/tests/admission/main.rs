//! Admission, through the real API server and real kubectl.

mod blanks;
mod cases;
mod corpus;
mod creates;
mod kustomize;
mod policies;
mod protocol;
mod requester;
mod servers;
mod tools;
mod typos;
mod updates;
mod verdict;
