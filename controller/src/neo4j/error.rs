//! Sorting the driver's errors by what to do about them.

use std::io::ErrorKind;

use crate::model::error::{Cause, Failure, Neo4jError};

const SAME_PASSWORD: &str = "22N89";
const NO_SUCH_USER: &str = "42N09";
const NO_SUCH_ROLE: &str = "42N10";
const USER_EXISTS: &str = "42N12";
const ROLE_EXISTS: &str = "42N13";

impl Neo4jError {
    fn from_server(code: &str, message: &str) -> Self {
        let message = reason(message).to_owned();
        match code.strip_prefix("Neo.ClientError.") {
            Some("Security.Forbidden") => Self::Forbidden(message),
            Some("Security.Unauthorized") => wrong_password().into(),
            Some("Security.AuthenticationRateLimit") => locked_out().into(),
            Some("Security.CredentialsExpired") => Cause::PasswordChangeRequired
                .because("the admin account must change its password before it can be used; change it in Neo4j, then in its Secret")
                .into(),
            Some("Security.AuthorizationExpired") => Cause::Unreachable.because(message).into(),
            Some("Cluster.NotALeader" | "General.ForbiddenOnReadOnlyDatabase") => Self::NotLeader(message),
            Some("Statement.ArgumentError" | "General.InvalidArguments") => Self::from_refusal(message),
            Some(kind) if kind.starts_with("Statement.") || kind.starts_with("Procedure.") => Self::Refused(message),
            Some("Database.DatabaseNotFound") => Self::Refused(message),
            // These come as faults inside Neo4j, with no code of their own.
            None if ["not available in community edition", "Unknown expression"].iter().any(|it| message.contains(it)) => {
                Self::Refused(message)
            }
            _ => Self::Transient(message),
        }
    }

    /// The older format gives all refusals one code, so there the closing words have to tell them apart.
    fn from_refusal(message: String) -> Self {
        let is_about_a_user = message.ends_with("User does not exist.") || message.contains(": The user '");
        match gql_status(&message) {
            Some(SAME_PASSWORD) => Self::SamePassword,
            Some(NO_SUCH_USER | NO_SUCH_ROLE | USER_EXISTS | ROLE_EXISTS) => Self::Stale(message),
            None if message.ends_with("Old password and new password cannot be the same.") => Self::SamePassword,
            None if message.ends_with("already exists.") || is_about_a_user || names_missing_role(&message) => {
                Self::Stale(message)
            }
            // Such as a provider's id that is in use, or a database that does not exist.
            _ => Self::Refused(message),
        }
    }
}

/// For the message of a [`Neo4jError::Stale`].
pub fn names_missing_role(message: &str) -> bool {
    gql_status(message) == Some(NO_SUCH_ROLE) || message.ends_with("Role does not exist.")
}

/// The line that says why. In the newer format each line is a GQL status, and the last is the cause of the others. In
/// the older one, what follows the first line quotes the statement.
fn reason(message: &str) -> &str {
    let first = message.lines().next().unwrap_or_default();
    let cause = message.lines().rfind(|line| gql_status(line).is_some());
    cause.filter(|_| gql_status(first).is_some()).unwrap_or(first)
}

fn gql_status(line: &str) -> Option<&str> {
    let status = line.split_once(": ").map_or(line, |(status, _)| status);
    let is_status = status.len() == 5
        && status.starts_with(|first: char| first.is_ascii_digit())
        && status.chars().all(|character| character.is_ascii_digit() || character.is_ascii_uppercase());
    is_status.then_some(status)
}

impl From<neo4rs::Error> for Neo4jError {
    fn from(error: neo4rs::Error) -> Self {
        use neo4rs::Error as Driver;
        const TLS_ALERT: u32 = 0x15;
        let failure = match error {
            Driver::Neo4j(error) => return Self::from_server(error.code(), error.message()),
            // The driver keeps only the message of a refused login.
            Driver::AuthenticationError(message) if message.contains("too many times") => locked_out(),
            Driver::AuthenticationError(message) if message.to_lowercase().contains("auth") => wrong_password(),
            Driver::IOError { detail }
                if detail.kind() == ErrorKind::InvalidData || detail.to_string().contains("tls handshake") =>
            {
                // What follows is the time of day, which would change every object's status at every attempt.
                let text = detail.to_string();
                let detail = text.split(": verification time").next().unwrap_or_default();
                Cause::Tls.because(format!("{detail}; {}", tls_remedy(detail)))
            }
            Driver::IOError { detail }
                if matches!(detail.kind(), ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset) =>
            {
                Cause::Unreachable.because("the server closed the connection; if it requires TLS, use a scheme with +s")
            }
            Driver::IOError { detail } => Cause::Unreachable.because(detail.to_string()),
            Driver::ProtocolMismatch(reply) if reply >> 24 == TLS_ALERT => {
                Cause::Tls.because("the server requires TLS; use a scheme with +s")
            }
            Driver::UnsupportedVersion(..) => {
                Cause::Unsupported.because("the server speaks no Bolt version of Neo4j 5.26 or later")
            }
            Driver::UrlParseError(_) | Driver::UnsupportedScheme(_) | Driver::InvalidDnsName(_) => {
                Cause::Configuration.because(error.to_string())
            }
            Driver::ServerUnavailableError(_) => Cause::Unreachable.because(
                "no member that can write answers at the address in the routing table; make that address reachable",
            ),
            Driver::DeserializationError(_) => return Self::Refused(format!("cannot read Neo4j's answer: {error}")),
            other => Cause::Unreachable.because(other.to_string()),
        };
        failure.into()
    }
}

/// rustls's errors reach us only as text.
fn tls_remedy(detail: &str) -> &'static str {
    let says = |words: &[&str]| words.iter().any(|word| detail.contains(word));
    if says(&["CaUsedAsEndEntity"]) {
        "the server's certificate is its own CA, which the driver cannot check; issue it from a CA, or with CA:FALSE"
    } else if says(&["UnknownIssuer", "BadSignature"]) {
        "no CA that is trusted has signed the server's certificate, and a certificate cannot be pinned; put its issuer's \
         under ca.crt in the Secret of caSecretRef or tls.trustedCASecret"
    } else if says(&["alert: Certificate", "alert: BadCertificate", "alert: UnknownCA"]) {
        "the server wants a client certificate that it trusts; give one in a Neo4jConnection's clientCertSecretRef"
    } else {
        "check the CA, the host name, and that the server has TLS on"
    }
}

fn wrong_password() -> Failure {
    Cause::WrongPassword.because("Neo4j refuses the admin login; correct the admin Secret")
}

fn locked_out() -> Failure {
    Cause::LockedOut.because("too many failed logins have locked the admin account for a while; check the admin Secret")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refusals_that_share_a_code_are_told_apart() {
        let sort = |message| Neo4jError::from_server("Neo.ClientError.Statement.ArgumentError", message);
        assert_eq!(sort("Failed: Old password and new password cannot be the same."), Neo4jError::SamePassword);
        assert!(matches!(sort("Failed to create the specified user 'x': User already exists."), Neo4jError::Stale(_)));
        assert!(matches!(sort("A password must be at least 8 characters."), Neo4jError::Refused(_)));
    }

    #[test]
    fn the_newer_format_is_sorted_by_the_status_of_its_cause() {
        let sort = |cause: &str| {
            let message = format!("42001\n42NA8: Invalid reference in 'Role does not exist.'\n{cause}");
            Neo4jError::from_server("Neo.ClientError.General.InvalidArguments", &message)
        };
        assert_eq!(sort("22N89: Any words."), Neo4jError::SamePassword);
        assert_eq!(sort("42N09: Any words."), Neo4jError::Stale("42N09: Any words.".into()));
        assert_eq!(sort("22ND1: It already exists."), Neo4jError::Refused("22ND1: It already exists.".into()));
    }

    #[test]
    fn words_in_a_quoted_statement_decide_nothing() {
        let message = "Invalid input 'x'\n\"GRANT TRAVERSE ON GRAPH * NODE `User already exists.`\n42N10: x";
        let sorted = Neo4jError::from_server("Neo.ClientError.Statement.SyntaxError", message);
        assert_eq!(sorted, Neo4jError::Refused("Invalid input 'x'".into()));
    }

    #[test]
    fn a_change_of_leader_is_told_by_its_code() {
        let sort = |code| Neo4jError::from_server(code, "later");
        for code in ["Neo.ClientError.Cluster.NotALeader", "Neo.ClientError.General.ForbiddenOnReadOnlyDatabase"] {
            assert_eq!(sort(code), Neo4jError::NotLeader("later".into()));
        }
        assert_eq!(sort("Neo.TransientError.Transaction.DeadlockDetected"), Neo4jError::Transient("later".into()));
    }
}
