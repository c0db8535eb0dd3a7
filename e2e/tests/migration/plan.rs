//! `plan` says what `run` will do, and does none of it.

use neo4j_user_e2e::{Login, Mode, Namespace, Proxy, Sandbox};
use serde_json::{Value, json};

use crate::{PASSWORD, USER, run_plan};

fn manifests(name: &str, password: &str, fields: Value) -> String {
    let mut spec = json!({"clusterRef": "neo4j", "passwordSecretRef": {"name": name}});
    spec.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    let secret =
        json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": {"password": password}});
    let user = json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": USER, "metadata": {"name": name}, "spec": spec});
    format!("---\n{secret}\n---\n{user}\n")
}

/// The exit code, and the JSON for the one target.
async fn plan_json(ns: &Namespace, args: &[&str], manifests: &str) -> (i32, Value) {
    let output = run_plan(ns, &[args, &["--format", "json"]].concat(), manifests).await;
    let mut plan: Value = serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{}", output.stderr));
    (output.code, plan["targets"][0].take())
}

fn entry<'a>(target: &'a Value, object: &str) -> &'a Value {
    target["objects"].as_array().unwrap().iter().find(|entry| entry["object"] == object).unwrap()
}

fn actions<'a>(target: &'a Value, object: &str) -> Vec<&'a str> {
    entry(target, object)["changes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|change| change["action"].as_str().unwrap())
        .collect()
}

#[tokio::test]
async fn the_plan_changes_nothing_shows_no_secret_and_is_what_run_then_does() {
    let sandbox = Sandbox::attach();
    let (ns, neo4j) = (sandbox.namespace().await, &sandbox.neo4j);
    let [new, edited, shut, same, by_hand, renamed] =
        ["new", "edited", "shut", "same", "by-hand", "renamed"].map(|base| ns.unique(base));
    for name in [&edited, &shut, &same] {
        ns.put(&manifests(name, PASSWORD, json!({}))).await;
        ns.wait_ready(USER, name).await;
    }
    neo4j.create_user(&by_hand, PASSWORD).await;
    let next = [
        manifests(&new, PASSWORD, json!({})),
        manifests(&edited, "second password", json!({"username": renamed})),
        manifests(&shut, PASSWORD, json!({"accountStatus": "suspended"})),
        manifests(&same, PASSWORD, json!({})),
    ]
    .concat();
    let before = (ns.list(USER).await, ns.list("Secret").await);

    let (code, target) = plan_json(&ns, &["-f", "-"], &next).await;
    assert_eq!(code, 1);
    let planned = [&new, &edited, &shut, &same].map(|object| actions(&target, object));
    assert_eq!(planned, [vec!["create"], vec!["rename", "password"], vec!["suspend"], vec![]]);
    let unowned = target["unowned"].as_array().unwrap();
    assert!(
        unowned.contains(&json!(by_hand))
            && !unowned.contains(&json!(same))
            && !unowned.contains(&json!(neo4j.username))
    );
    let text = run_plan(&ns, &["-f", "-"], &next).await.stdout;
    assert!(
        text.contains("    + create\n")
            && text.contains("~ password differs")
            && text.ends_with("4 changes to 3 of 4 objects.\n"),
        "{text}"
    );
    for output in [text, target.to_string()] {
        assert!(!output.contains(PASSWORD) && !output.contains("second password") && !output.contains('\u{1b}'));
    }
    assert_eq!((ns.list(USER).await, ns.list("Secret").await), before);
    assert!(neo4j.user(&new).await.is_none());
    assert_eq!(
        (neo4j.login(&edited, PASSWORD).await, neo4j.login(&shut, PASSWORD).await),
        (Login::Accepted, Login::Accepted)
    );

    ns.put(&next).await;
    for (object, reasons) in
        [(&new, &["UserCreated"][..]), (&edited, &["UserRenamed", "PasswordRotated"]), (&shut, &["UserSuspended"])]
    {
        for reason in reasons {
            ns.wait_event(USER, object, reason).await;
        }
        ns.wait_ready(USER, object).await;
    }
    assert_eq!((plan_json(&ns, &["-f", "-"], &next).await.0, plan_json(&ns, &[], "").await.0), (0, 0));
}

#[tokio::test]
async fn the_plan_tells_of_a_password_changed_by_hand_a_refusal_and_an_account_in_the_way() {
    let sandbox = Sandbox::attach();
    let (ns, neo4j) = (sandbox.namespace().await, &sandbox.neo4j);
    let [changed, short, foreign] = ["changed", "short", "foreign"].map(|base| ns.unique(base));
    ns.put(&manifests(&changed, PASSWORD, json!({}))).await;
    ns.wait_ready(USER, &changed).await;
    neo4j.run("ALTER USER $name SET PASSWORD 'set by hand' CHANGE NOT REQUIRED", json!({"name": changed})).await;
    neo4j.create_user(&foreign, "set by hand").await;

    let all = [(&changed, PASSWORD), (&short, "zq#7x"), (&foreign, PASSWORD)]
        .map(|(name, password)| manifests(name, password, json!({})));
    let (_, target) = plan_json(&ns, &["-f", "-"], &all.concat()).await;
    assert_eq!([&changed, &short, &foreign].map(|object| actions(&target, object)), [vec!["password"], vec![], vec![]]);
    assert!(entry(&target, &short)["notes"][0].as_str().unwrap().contains("at least 8 characters"));
    assert!(entry(&target, &foreign)["notes"][0].as_str().unwrap().contains("adoptExisting"));
    assert_eq!(neo4j.login(&changed, "set by hand").await, Login::Accepted);
}

#[tokio::test]
async fn a_manifest_that_ends_a_pause_shows_the_changes_that_waited() {
    let ns = Sandbox::attach().namespace().await;
    let name = ns.unique("app");
    ns.apply(&manifests(&name, PASSWORD, json!({}))).await.ok();
    ns.wait_ready(USER, &name).await;
    let renamed = manifests(&name, PASSWORD, json!({"username": ns.account("renamed")}));
    let paused =
        renamed.replace(r#"User","metadata":{"#, r#"User","metadata":{"annotations":{"neo4j.com/paused":"true"},"#);
    ns.apply(&paused).await.ok();
    ns.wait_reason(USER, &name, "Ready", "Paused").await;
    assert_eq!(plan_json(&ns, &["-f", "-"], &paused).await.0, 0);
    assert_eq!(actions(&plan_json(&ns, &["-f", "-"], &renamed).await.1, &name), ["rename"]);
}

#[tokio::test]
async fn connect_reaches_a_target_whose_own_address_does_not_work_from_here() {
    let sandbox = Sandbox::attach();
    let (ns, neo4j) = (sandbox.namespace().await, &sandbox.neo4j);
    let (proxy, name) = (Proxy::start(neo4j.address()).await.unwrap(), ns.unique("app"));
    ns.put_connection("neo4j", &neo4j.via(proxy.address())).await;
    ns.wait_ready("Neo4jConnection", "neo4j").await;
    ns.put(&manifests(&name, PASSWORD, json!({}))).await;
    ns.wait_ready(USER, &name).await;
    proxy.set(Mode::Refuse);
    proxy.cut();
    ns.delete(USER, &name).await;

    let (code, target) = plan_json(&ns, &[], "").await;
    assert!(code == 2 && target["error"].as_str().unwrap().contains("--connect"), "{target}");
    let forward = format!("{}/neo4j=bolt://{}", ns.name, neo4j.address());
    let (code, target) = plan_json(&ns, &["--connect", &forward], "").await;
    assert_eq!((code, actions(&target, &name)), (1, vec!["drop"]));
    proxy.set(Mode::Forward);
    ns.wait_gone(USER, &name).await;
}

#[tokio::test]
async fn bad_input_is_named_by_its_line_and_never_quoted() {
    let ns = Sandbox::attach().namespace().await;
    for (text, says) in [
        ("a: 1\n---\nkind: Secret\nstringData: {password: 'hunter22\n", "<stdin>:4: this is not valid YAML"),
        (
            "apiVersion: v1\nkind: Secret\nmetadata: {name: s}\ndata: hunter22\n",
            "<stdin>:1: this Secret has a missing or mistyped",
        ),
    ] {
        let output = run_plan(&ns, &["-f", "-"], text).await;
        assert!(
            output.code == 2 && output.stderr.contains(says) && !output.stderr.contains("hunter22"),
            "{}",
            output.stderr
        );
    }
}

#[tokio::test]
async fn without_the_controllers_key_the_plan_claims_no_change_that_it_cannot_see() {
    let ns = Sandbox::attach().namespace().await;
    let [plain, person, hashed] = ["plain", "person", "hashed"].map(|base| ns.unique(base));
    let all = |password: &str, hash: &str| {
        let as_hash = json!({"passwordSecretRef": {"name": hashed, "format": "Neo4jHash"}});
        manifests(&plain, password, json!({}))
            + &manifests(&person, password, json!({"requirePasswordChange": true}))
            + &manifests(&hashed, &format!("0,{},73616c74", hash.repeat(32)), as_hash)
    };
    let (stored, changed) = (all(PASSWORD, "ab"), all("second password", "cd"));
    ns.put(&stored).await;
    for name in [&plain, &person, &hashed] {
        ns.wait_ready(USER, name).await;
    }
    Sandbox::attach().neo4j.choose_password(&person, PASSWORD, "their own").await;
    let planned = async |ns: &Namespace, manifests: &str| {
        let (_, target) = plan_json(ns, &["-f", "-"], manifests).await;
        let is_in_doubt = |name| entry(&target, name)["notes"].to_string().contains("Without the controller's key");
        [&plain, &person, &hashed].map(|name| (actions(&target, name) == ["password"], is_in_doubt(name)))
    };
    assert_eq!(planned(&ns, &stored).await, [(false, false); 3]);
    assert_eq!(planned(&ns, &changed).await, [(true, false); 3]);

    let ns = ns.as_its_admin().await;
    assert_eq!(plan_json(&ns, &["-f", "-"], &stored).await.0, 0);
    assert_eq!(planned(&ns, &changed).await, [(true, false), (false, true), (false, true)]);
}
