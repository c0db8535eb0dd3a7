//! Passwords, held so that they cannot be printed, and the logins that admin Secrets hold.

use std::fmt;

use secrecy::{ExposeSecret, SecretString};

/// A password, or Neo4j's hash of one. It has no `Display`, and its `Debug` shows nothing.
#[derive(Clone)]
pub struct Password(SecretString);

/// Why a Secret's value cannot be a password. No variant holds the value.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
pub enum PasswordError {
    /// The key is not in the Secret.
    #[error("is missing")]
    Missing,
    /// The value has no bytes.
    #[error("is empty")]
    Empty,
    /// Bolt carries text only.
    #[error("is not UTF-8 text")]
    NotUtf8,
}

impl Password {
    /// Takes a Secret's value as it is: nothing is trimmed.
    pub fn from_value(value: Option<&[u8]>) -> Result<Self, PasswordError> {
        match std::str::from_utf8(value.ok_or(PasswordError::Missing)?) {
            Ok("") => Err(PasswordError::Empty),
            Ok(text) => Ok(Self::from(text)),
            Err(_) => Err(PasswordError::NotUtf8),
        }
    }

    /// The text itself, for Neo4j or for a Secret.
    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    /// Whether it has the form `version,hash,salt` that `SET ENCRYPTED PASSWORD` takes.
    pub fn is_neo4j_hash(&self) -> bool {
        let is_hex = |part: &str| {
            !part.is_empty() && part.len().is_multiple_of(2) && part.bytes().all(|byte| byte.is_ascii_hexdigit())
        };
        let is_number = |part: &str| part.parse::<u8>().is_ok();
        let parts: Vec<_> = self.expose().split(',').collect();
        matches!(parts[..], [version, hash, salt] if is_number(version) && is_hex(hash) && is_hex(salt))
    }
}

impl From<&str> for Password {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl PartialEq for Password {
    fn eq(&self, other: &Self) -> bool {
        self.expose() == other.expose()
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Password(..)")
    }
}

/// The account with which a target is managed.
#[derive(Clone, Debug, PartialEq)]
pub struct AdminLogin {
    /// Its name.
    pub username: String,
    /// Its password.
    pub password: Password,
}

/// An admin Secret is in neither of the two forms.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
#[error("needs the keys username and password, or NEO4J_AUTH as user/password")]
pub struct AdminLoginError;

impl AdminLogin {
    /// Reads `username` and `password`, or else `NEO4J_AUTH` as Neo4j's Helm chart writes it.
    pub fn from_secret<'a>(value: impl Fn(&str) -> Option<&'a [u8]>) -> Result<Self, AdminLoginError> {
        let text = |key: &str| std::str::from_utf8(value(key)?).ok();
        let login = |(username, password): (&str, &str)| {
            (!username.is_empty() && !password.is_empty())
                .then(|| Self { username: username.to_owned(), password: password.into() })
        };
        let separate = text("username").zip(text("password")).and_then(login);
        separate.or_else(|| login(text("NEO4J_AUTH")?.split_once('/')?)).ok_or(AdminLoginError)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn login(data: &[(&str, &'static str)]) -> Result<(String, String), AdminLoginError> {
        let found = AdminLogin::from_secret(|key| data.iter().find(|(k, _)| *k == key).map(|(_, v)| v.as_bytes()))?;
        Ok((found.username, found.password.expose().to_owned()))
    }

    #[test]
    fn an_admin_secret_has_two_forms() {
        assert_eq!(login(&[("username", "root"), ("password", "pw")]), Ok(("root".into(), "pw".into())));
        assert_eq!(login(&[("NEO4J_AUTH", "neo4j/a/b")]), Ok(("neo4j".into(), "a/b".into())));
        assert_eq!(login(&[("NEO4J_AUTH", "none")]), Err(AdminLoginError));
        assert_eq!(login(&[("password", "pw")]), Err(AdminLoginError));
    }

    #[test]
    fn a_value_is_taken_as_it_is_and_never_shown() {
        let password = Password::from_value(Some(b" hunter22\n")).unwrap();
        assert_eq!(password.expose(), " hunter22\n");
        assert!(!format!("{password:?}").contains("hunter"));
        assert_eq!(Password::from_value(Some(b"")), Err(PasswordError::Empty));
        assert_eq!(Password::from_value(Some(b"\xff")), Err(PasswordError::NotUtf8));
        assert_eq!(Password::from_value(None), Err(PasswordError::Missing));
    }

    #[test]
    fn a_hash_has_a_version_and_two_hex_parts() {
        assert!(Password::from("1,0aF3,beef").is_neo4j_hash());
        for text in ["1,0aF3", "x,0a,0b", "1,0a,0b\n", "1,,0b", "1,0a,0b,0c"] {
            assert!(!Password::from(text).is_neo4j_hash(), "{text:?}");
        }
    }
}
