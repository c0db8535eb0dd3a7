//! The digests by which a status remembers passwords. They are keyed, so that no reader can test a guess.

use neo4j_user_shared::api::PasswordDigest;
use neo4j_user_shared::password::Password;
use ring::hmac;

use super::text::digest as sha256;

/// How many hex digits of a key's SHA-256 tell it from other keys.
const FINGERPRINT_LENGTH: usize = 16;

pub struct DigestKey {
    hmac: hmac::Key,
    fingerprint: String,
    /// It stands in while the controller's own key cannot be read, so a digest under another key is not lost yet.
    pub is_provisional: bool,
}

impl DigestKey {
    pub fn new(secret: &[u8]) -> Self {
        let fingerprint = sha256(secret)[..FINGERPRINT_LENGTH].to_owned();
        Self { hmac: hmac::Key::new(hmac::HMAC_SHA256, secret), fingerprint, is_provisional: false }
    }

    pub fn provisional(secret: &[u8]) -> Self {
        Self { is_provisional: true, ..Self::new(secret) }
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
    }

    pub fn digest(&self, namespace: &str, password: &Password) -> PasswordDigest {
        self.digest_of_hash(namespace, &sha256(password.expose()))
    }

    /// From the password's SHA-256, which is all that the status of an earlier release has.
    pub fn digest_of_hash(&self, namespace: &str, hash: &str) -> PasswordDigest {
        let tag = hmac::sign(&self.hmac, format!("{namespace}/{hash}").as_bytes());
        PasswordDigest { hash: hex::encode(tag), key: Some(self.name(namespace)) }
    }

    /// Whether the digest can be compared with those of this key. Any other says nothing of what a Secret holds.
    pub fn can_compare(&self, namespace: &str, digest: &PasswordDigest) -> bool {
        digest.key == Some(self.name(namespace))
    }

    /// It includes the namespace, since a status that is restored into another cannot be compared there.
    fn name(&self, namespace: &str) -> String {
        format!("{}/{namespace}", self.fingerprint)
    }
}

/// From a `passwordSecretHash` and the `passwordHashKey` beside it.
pub fn from_fields(hash: &Option<String>, key: &Option<String>) -> Option<PasswordDigest> {
    Some(PasswordDigest { hash: hash.clone()?, key: key.clone() })
}

/// The values of those two fields.
pub fn to_fields(digest: Option<&PasswordDigest>) -> (Option<String>, Option<String>) {
    (digest.map(|digest| digest.hash.clone()), digest.and_then(|digest| digest.key.clone()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_digest_is_the_hmac_of_the_namespace_and_the_passwords_sha256() {
        // printf shop/%s "$(printf secret | sha256sum | cut -d' ' -f1)" | openssl dgst -sha256 -hmac key
        let digest = DigestKey::new(b"key").digest("shop", &"secret".into());
        assert_eq!(digest.hash, "666cc074a21d3f564b3932c6724e1bc0d299815669193f8f6aa95f43e2c07d28");
        assert_eq!(digest.key.as_deref(), Some("2c70e12b7a0646f9/shop"));
    }

    #[test]
    fn a_digest_can_be_compared_only_under_its_key_and_in_its_namespace() {
        let key = DigestKey::new(b"key");
        let digest = key.digest("shop", &"secret".into());
        assert!(key.can_compare("shop", &digest));
        assert!(!key.can_compare("billing", &digest) && !DigestKey::new(b"another").can_compare("shop", &digest));
    }
}
