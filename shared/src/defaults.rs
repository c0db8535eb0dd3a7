//! The values of fields that are left out, and the ones that the mutating webhook writes in.

use serde_json::Value;

/// The key of a password in its Secret.
pub const PASSWORD_KEY: &str = "password";
/// The key of a CA in its Secret.
pub const CA_KEY: &str = "ca.crt";
/// The key of a client certificate in its Secret.
pub const CLIENT_CERT_KEY: &str = "tls.crt";
/// The key of that certificate's private key.
pub const CLIENT_KEY_KEY: &str = "tls.key";
/// The length of a generated password: about 190 bits, in letters and digits.
pub const GENERATED_LENGTH: i32 = 32;

/// Fills `spec.username` and `spec.passwordSecretRef.key` of a `Neo4jUser`, and touches nothing else.
///
/// An empty string stays, since Terraform fails an apply whose result differs from what it sent. Every reader takes
/// one for the default.
///
/// It works on plain JSON because mutation comes before the schema check: the object may be of any shape.
pub fn fill_user(object: &mut Value) {
    // Under `generateName` there is no name yet.
    let name = object.pointer("/metadata/name").and_then(Value::as_str).unwrap_or_default().to_owned();
    if !name.is_empty() {
        fill(object.get_mut("spec"), "username", &name);
    }
    fill(object.pointer_mut("/spec/passwordSecretRef"), "key", PASSWORD_KEY);
}

fn fill(parent: Option<&mut Value>, field: &str, default: &str) {
    if let Some(Value::Object(parent)) = parent
        && parent.get(field).is_none_or(Value::is_null)
    {
        parent.insert(field.to_owned(), default.into());
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde_json::json;

    use super::*;
    use crate::api::Neo4jUser;

    fn filled(mut object: Value) -> Value {
        fill_user(&mut object);
        object
    }

    #[test]
    fn missing_and_null_fields_are_filled() {
        let object =
            json!({"metadata": {"name": "app"}, "spec": {"username": null, "passwordSecretRef": {"name": "s"}}});
        let expected = json!({"username": "app", "passwordSecretRef": {"name": "s", "key": "password"}});
        assert_eq!(filled(object)["spec"], expected);
    }

    #[test]
    fn empty_strings_and_objects_without_a_name_or_of_the_wrong_shape_are_left_alone() {
        for object in [
            json!({"metadata": {"name": "app"}, "spec": {"username": "", "passwordSecretRef": {"key": ""}}}),
            json!({"metadata": {"generateName": "app-"}, "spec": {}}),
            json!({"metadata": {"name": "app"}, "spec": {"username": 7, "passwordSecretRef": "s"}}),
            json!({"metadata": {"name": "app"}, "spec": []}),
            json!(null),
        ] {
            assert_eq!(filled(object.clone()), object);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn filling_changes_no_meaning_and_filling_twice_changes_nothing(
            name in "[a-z]{0,3}",
            username in proptest::option::of(".{0,2}"),
            key in proptest::option::of(".{0,2}"),
        ) {
            let object = json!({
                "metadata": {"name": name},
                "spec": {"clusterRef": "db", "username": username, "passwordSecretRef": {"name": "s", "key": key}},
            });
            let meaning = |object: &Value| {
                let user: Neo4jUser = serde_json::from_value(object.clone()).unwrap();
                let key = user.spec.password_secret_ref.as_ref().unwrap().effective_key().to_owned();
                (user.effective_username().to_owned(), key)
            };
            let once = filled(object.clone());
            prop_assert_eq!(meaning(&once), meaning(&object));
            prop_assert_eq!(filled(once.clone()), once);
        }
    }
}
