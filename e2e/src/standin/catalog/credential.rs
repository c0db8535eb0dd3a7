//! Passwords as Neo4j stores them: salted SHA-256, written `version,hash,salt`.

use std::fmt;

use sha2::{Digest, Sha256};

use crate::standin::{
    cypher::Password,
    failure::{Failure, Result},
};

const MINIMUM_LENGTH: usize = 8;

#[derive(Clone, PartialEq, Eq)]
pub struct Credential {
    /// 0 hashes once, and 1 hashes 1,024 times.
    version: u8,
    hash: Vec<u8>,
    salt: Vec<u8>,
}

impl Credential {
    /// Uses version 0, since the other is slow in a debug build.
    pub fn of(password: &str) -> Self {
        let salt = rand::random::<[u8; 32]>().to_vec();
        Self { version: 0, hash: digest(0, &salt, password), salt }
    }

    pub fn checked(password: &Password) -> Result<Self> {
        match password {
            Password::Plaintext(text) if text.is_empty() => Err(Failure::argument("A password cannot be empty.")),
            Password::Plaintext(text) if text.chars().count() < MINIMUM_LENGTH => {
                Err(Failure::argument(format!("A password must be at least {MINIMUM_LENGTH} characters.")))
            }
            Password::Plaintext(text) => Ok(Self::of(text)),
            Password::Encrypted(text) => Self::parse(text),
        }
    }

    fn parse(text: &str) -> Result<Self> {
        const MALFORMED: &str =
            "Incorrect format of encrypted password. Correct format is '<encryption-version>,<hash>,<salt>'.";
        let [version, hash, salt] = text.split(',').collect::<Vec<_>>()[..] else {
            return Err(Failure::argument(MALFORMED));
        };
        let Ok(version @ 0..=1) = version.parse() else {
            return Err(Failure::argument("The encryption version specified is not available."));
        };
        let bytes = |text| hex::decode(text).map_err(|_| Failure::argument(MALFORMED));
        Ok(Self { version, hash: bytes(hash)?, salt: bytes(salt)? })
    }

    pub fn matches(&self, password: &str) -> bool {
        digest(self.version, &self.salt, password) == self.hash
    }
}

impl fmt::Display for Credential {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{},{}", self.version, hex::encode(&self.hash), hex::encode(&self.salt))
    }
}

fn digest(version: u8, salt: &[u8], password: &str) -> Vec<u8> {
    let first = Sha256::new().chain_update(salt).chain_update(password).finalize();
    let rounds = if version == 0 { 1 } else { 1024 };
    (1..rounds).fold(first, |hash, _| Sha256::digest(hash)).to_vec()
}
