//! No slip in an update gets the answer on which a tool deletes the object, and no value is stored as another.

use anyhow::Result;
use kube::api::{Patch, PatchParams};
use neo4j_user_certs::Authority;
use neo4j_user_e2e::{ControlPlane, Login, Sandbox};
use rand::{SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::{Value, json};

use crate::{
    cases::with_server,
    verdict::{PASSWORD, assert_findings, manifest, namespace, user},
};

const SPOILT_OBJECTS: usize = 250;

/// An object of each kind. `share` excludes the other fields of a connection, so there are two.
fn valid_objects(namespace: &str) -> Vec<Value> {
    let selector = json!({
        "matchLabels": {"env": "none"},
        "matchExpressions": [{"key": "env", "operator": "In", "values": ["none"]}],
    });
    let specs = [
        (
            "Neo4jUser",
            json!({
                "clusterRef": "graph", "username": "app", "requirePasswordChange": false, "accountStatus": "active",
                "passwordSecretRef": {
                    "name": "made", "key": "k", "format": "Plaintext", "generate": {"length": 20, "rotateEvery": "30d"},
                },
                "homeDatabase": "sales", "roles": ["reader"], "externalAuth": [{"provider": "ldap", "id": "a"}],
                "deletionPolicy": "Retain", "adoptExisting": true, "expiresAt": "2999-01-01T00:00:00Z",
                "temporaryRoles": [{"name": "editor", "expiresAt": "2999-01-01T00:00:00Z"}],
                "connectionSecret": {"name": "binding", "format": "Env", "labels": {"a": "b"}, "annotations": {"a": "b"}},
            }),
        ),
        (
            "Neo4jRole",
            json!({
                "clusterRef": "graph", "name": "sales", "privileges": ["GRANT WRITE ON GRAPH * TO sales"],
                "copyOf": "reader", "enforcePrivileges": true, "adoptBuiltin": false, "deletionPolicy": "Retain",
            }),
        ),
        (
            "Neo4jConnection",
            json!({
                "uri": with_server("bolt+s://SERVER"), "allowPlaintext": false, "caSecretRef": {"name": "creds", "key": "password"},
                "clientCertSecretRef": {"name": "client"},
            }),
        ),
        (
            "Neo4jShare",
            json!({
                "target": {"namespace": namespace, "name": "graph"}, "everyTeamIsAdmin": false,
                "grants": [
                    {
                        "namespaceSelector": selector, "namePattern": "a", "databases": ["sales"], "roles": ["analyst"],
                        "providers": ["native"], "allowAdoption": false,
                    },
                    {"namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": namespace}}},
                ],
            }),
        ),
        ("Neo4jConnection", json!({"share": namespace})),
        (
            "Neo4jUserPolicy",
            json!({
                "namespaceSelector": selector, "action": "Warn", "usernamePattern": "a", "allowedRoles": ["reader"],
                "minPasswordLength": 8, "allowAdoption": false, "maxLifetime": "90d", "maxPasswordAge": "30d",
                "allowedTemporaryRoles": [{"name": "editor", "maxDuration": "8h"}],
            }),
        ),
    ];
    let object = |(kind, spec): (&str, Value)| {
        let name = if spec["share"].is_string() { "shared" } else { namespace };
        let metadata = json!({"name": name, "labels": {"team": "a"}, "annotations": {"note": "a"}});
        json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": kind, "metadata": metadata, "spec": spec})
    };
    specs.map(object).to_vec()
}

/// The JSON pointer of this value, and of each one inside it.
fn pointers(value: &Value, own: String, all: &mut Vec<String>) {
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, field)| pointers(field, format!("{own}/{}", key.replace('/', "~1")), all))
        }
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(at, item)| pointers(item, format!("{own}/{at}"), all))
        }
        _ => {}
    }
    all.push(own);
}

fn slips(value: &Value) -> Vec<Value> {
    let mut slips = vec![json!(null), json!(""), json!([]), json!({}), json!("a b"), json!(true), json!(7), json!(1.5)];
    slips.extend([json!(3_000_000_000_u64), json!([value]), json!([null])]);
    match value {
        Value::String(text) => slips.extend([json!(text.to_uppercase()), json!(text.to_lowercase())]),
        Value::Object(fields) => {
            let mut extended = value.clone();
            extended["not a key"] = "a".into();
            slips.push(extended);
            slips.push(fields.iter().map(|(key, field)| (key.to_uppercase(), field.clone())).collect());
        }
        _ => slips.push(json!(value.to_string())),
    }
    slips
}

#[tokio::test]
async fn no_spoilt_field_gets_an_update_answered_with_422() {
    let ns = namespace().await;
    let client = Authority::new("client CA").and_then(|authority| authority.issue(&["client"])).unwrap();
    ns.put_secret("client", &[("tls.crt", &client.cert_pem), ("tls.key", &client.key_pem)]).await;
    let objects = valid_objects(&ns.name);
    let mut spoilt = Vec::new();
    for object in &objects {
        ns.put(&object.to_string()).await;
        let mut fields = Vec::new();
        for part in ["/spec", "/metadata/labels", "/metadata/annotations"] {
            pointers(object.pointer(part).expect("it has that part"), part.into(), &mut fields);
        }
        for field in fields {
            let slips = slips(object.pointer(&field).expect("it has that field"));
            spoilt.extend(slips.into_iter().map(|slip| (object, field.clone(), slip)));
        }
    }

    let (mut refused, mut fatal) = (0, Vec::new());
    // Every null, since the schema must allow for each of them by itself.
    let nulls = spoilt.iter().filter(|(.., slip)| slip.is_null());
    for (object, field, slip) in spoilt.choose_multiple(&mut StdRng::seed_from_u64(14), SPOILT_OBJECTS).chain(nulls) {
        let mut object = (*object).clone();
        *object.pointer_mut(field).expect("it has that field") = slip.clone();
        let api = ns.api(object["kind"].as_str().expect("a kind"));
        let name = object["metadata"]["name"].as_str().expect("a name");
        let client_side = (PatchParams::default(), Patch::Merge(&object));
        for (parameters, patch) in [client_side, (PatchParams::apply("sandbox").force(), Patch::Apply(&object))] {
            let Err(kube::Error::Api(status)) =
                api.patch(name, &parameters.dry_run().validation_strict(), &patch).await
            else {
                continue;
            };
            // What the API server cannot decode, it refuses before any webhook. kubectl cannot decode such metadata either.
            let is_undecodable =
                status.message.contains("unknown field") || status.message.contains("cannot unmarshal");
            let is_remainder = matches!(patch, Patch::Merge(_)) && is_undecodable;
            refused += usize::from(status.code == 403);
            if matches!(status.code, 409 | 422) && !is_remainder {
                fatal.push(format!("{} {field}: {slip}: {}", object["kind"], status.message));
            }
        }
    }
    ns.delete("Neo4jUserPolicy", &ns.name).await;
    ns.delete("Neo4jShare", &ns.name).await;
    assert!(fatal.is_empty() && refused > SPOILT_OBJECTS / 2, "{refused} refused\n{}", fatal.join("\n"));
}

#[tokio::test]
async fn force_costs_no_login_and_a_suspension_needs_no_webhook_however_it_is_applied() -> Result<()> {
    let neo4j = Sandbox::attach().neo4j;
    let plane = ControlPlane::start().await?;
    plane.install().await?;
    let (mut webhook, _controller) = (plane.start_webhook(&[]).await?, plane.start_controller(&[]).await?);
    let ns = plane.namespace().await;
    ns.put_connection("graph", &neo4j).await;
    ns.put_secret("creds", &[("password", PASSWORD)]).await;
    let rendered = |name: &str, metadata: &str, spec: &str| {
        format!(
            "apiVersion: neo4j.neo4j.com/v1beta1\nkind: Neo4jUser\nmetadata:\n  name: {name}\n  {metadata}\nspec:\n  \
             clusterRef: graph\n  username:\n  homeDatabase:\n  passwordSecretRef: {{name: creds, key: , generate: }}\n  {spec}\n"
        )
    };
    let sides = [("--server-side=false", ns.unique("client")), ("--server-side", ns.unique("server"))];
    for (side, name) in &sides {
        ns.kubectl_stdin(&["apply", side, "-f", "-"], &rendered(name, "", "roles:")).await.ok();
        ns.wait_ready("Neo4jUser", name).await;
    }

    let name = &sides[0].1;
    let uid = ns.get("Neo4jUser", name).await["metadata"]["uid"].take();
    let long_note = format!("annotations: {{note: {}}}", "x".repeat(150_000));
    let typos = [
        ("", "accountStatus: Suspended", "error field-value spec.accountStatus"),
        ("", "deletionPolicy: retain", "error field-value spec.deletionPolicy"),
        ("", "roles: reader", "error field-type spec.roles"),
        ("labels: {team: a b}", "accountStatus: suspended", "error field-value metadata.labels"),
        ("annotations: {my note: a}", "", "error field-value metadata.annotations"),
        (&long_note, "", "error field-value metadata.annotations"),
        ("finalizers: [my hold]", "", "error field-value metadata.finalizers"),
        (
            "ownerReferences: [{apiVersion: v1, kind: Secret, name: a, uid: ''}]",
            "",
            "error field-value metadata.ownerReferences",
        ),
        ("resourceVersion: '1'", "", "error field-value metadata.resourceVersion"),
        ("uid: of-another-cluster", "", "error field-value metadata.uid"),
    ];
    for is_up in [true, false] {
        for (metadata, spec, finding) in typos {
            let forced = ns.kubectl_stdin(&["apply", "--force", "-f", "-"], &rendered(name, metadata, spec)).await;
            if is_up {
                assert_findings(&forced, &[finding]);
            } else {
                assert!(forced.stderr.contains("failed calling webhook"), "{finding}: {forced}");
            }
        }
        let after = ns.get("Neo4jUser", name).await;
        assert_eq!((&after["metadata"]["uid"], &after["metadata"]["deletionTimestamp"]), (&uid, &Value::Null));
        assert_eq!(neo4j.login(name, PASSWORD).await, Login::Accepted);
        webhook.program.kill();
    }

    for (side, name) in &sides {
        let suspended = rendered(name, "labels: {example.com/state: gone}", "accountStatus: suspended");
        ns.kubectl_stdin(&["apply", side, "-f", "-"], &suspended).await.ok();
        neo4j.wait_login(name, PASSWORD, Login::Refused).await;
        ns.delete("Neo4jUser", name).await;
        ns.wait_gone("Neo4jUser", name).await;
    }
    Ok(())
}

#[tokio::test]
async fn what_is_sent_is_what_is_stored() {
    let ns = namespace().await;
    let sent = json!({"username": "", "passwordSecretRef": {"name": "made", "key": "", "generate": {"length": 20}}});
    ns.put(&user("app", sent.clone())).await;
    let spec = ns.get("Neo4jUser", "app").await["spec"].take();
    assert_eq!((&spec["username"], &spec["passwordSecretRef"]), (&sent["username"], &sent["passwordSecretRef"]));

    for generate in [json!({}), json!(null), json!({})] {
        let spec = json!({"clusterRef": "graph", "passwordSecretRef": {"name": "creds", "generate": generate}});
        ns.put(&manifest("Neo4jUser", "app", spec)).await;
        assert_eq!(ns.get("Neo4jUser", "app").await["spec"]["passwordSecretRef"]["generate"], generate);
    }
}
