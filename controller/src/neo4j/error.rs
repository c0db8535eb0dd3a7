//! Sorting the driver's errors by what to do about them.

use std::io::ErrorKind;

use crate::model::error::{Cause, Failure, Neo4jError};

impl Neo4jError {
    /// Neo4j gives one code to all of its refusals, so some have to be told apart by their words.
    fn from_server(code: &str, message: &str) -> Self {
        let says = |words: &[&str]| words.iter().any(|word| message.contains(word));
        let message = message.lines().next().unwrap_or_default().to_owned();
        match code.strip_prefix("Neo.ClientError.") {
            Some("Security.Forbidden") => Self::Forbidden(message),
            Some("Security.Unauthorized") => wrong_password().into(),
            Some("Security.AuthenticationRateLimit") => locked_out().into(),
            Some("Security.CredentialsExpired") => Cause::PasswordChangeRequired
                .because("the admin account must change its password before it can be used; change it in Neo4j, then in its Secret")
                .into(),
            Some("Security.AuthorizationExpired") => Cause::Unreachable.because(message).into(),
            Some(_) if says(&["Old password and new password cannot be the same"]) => Self::SamePassword,
            // A provider's id that is in use, or a database that does not exist, is a refusal.
            Some(_) if says(&["already exists", "User does not exist", "Role does not exist", "The user '"]) => Self::Stale(message),
            Some(kind) if kind.starts_with("Statement.") || kind.starts_with("Procedure.") => Self::Refused(message),
            Some("Database.DatabaseNotFound" | "General.InvalidArguments") => Self::Refused(message),
            // Some privileges parse, and then meet a fault inside Neo4j.
            None if says(&["not available in community edition", "Unknown expression"]) => Self::Refused(message),
            _ => Self::Transient(message),
        }
    }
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
                Cause::Tls.because(format!("{detail}; check the CA, the host name, and that the server has TLS on"))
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
                "no member that can write answers at its advertised address; use a bolt scheme to skip routing",
            ),
            Driver::DeserializationError(_) => return Self::Refused(format!("cannot read Neo4j's answer: {error}")),
            other => Cause::Unreachable.because(other.to_string()),
        };
        failure.into()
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
    fn a_change_of_leader_is_no_refusal() {
        for code in [
            "Neo.ClientError.Cluster.NotALeader",
            "Neo.ClientError.General.ForbiddenOnReadOnlyDatabase",
            "Neo.TransientError.Transaction.DeadlockDetected",
        ] {
            assert_eq!(Neo4jError::from_server(code, "later"), Neo4jError::Transient("later".into()));
        }
    }
}
