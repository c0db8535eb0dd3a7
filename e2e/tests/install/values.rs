//! The values that fit the Pods into a cluster's own conventions.

use neo4j_user_e2e::chart::pod::Pod;
use neo4j_user_e2e::chart::release::{Release, documents, items};
use neo4j_user_e2e::{CONTROLLER, WEBHOOK};
use serde_json::{Value, json};

use crate::chart::{rendered, template};

#[tokio::test]
async fn each_program_gets_its_own_environment_volumes_security_context_spread_and_account_annotations() {
    let own = |program: &str| {
        json!({
            "extraEnv": [{"name": "PROGRAM", "value": format!("{program}: {{{{ not a template }}}}")}],
            "extraVolumes": [{"name": program, "emptyDir": {}}],
            "extraVolumeMounts": [{"name": program, "mountPath": "/extra"}],
            "podSecurityContext": {"runAsUser": 1000 + program.len()},
            "topologySpreadConstraints": [{"topologyKey": program, "maxSkew": 2, "whenUnsatisfiable": "DoNotSchedule"}],
            "serviceAccount": {"annotations": {"example.com/role": program}},
        })
    };
    let release = Release::install(json!({"webhook": own("webhook"), "controller": own("controller")})).await;
    for (name, program, volumes) in [(WEBHOOK, "webhook", 1), (CONTROLLER, "controller", 2)] {
        // The `restricted` level still admits it.
        Pod::of(&release.system, name).await;
        let (values, deployment) = (own(program), release.system.get("Deployment", name).await);
        let pod = &deployment["spec"]["template"]["spec"];
        let container = &pod["containers"][0];
        assert_eq!(container["env"], values["extraEnv"]);
        assert_eq!(items(&container["volumeMounts"]).last(), Some(&values["extraVolumeMounts"][0]));
        assert_eq!(items(&pod["volumes"]).last(), Some(&values["extraVolumes"][0]));
        assert_eq!(items(&pod["volumes"]).len(), volumes);
        assert_eq!(pod["securityContext"]["runAsUser"], values["podSecurityContext"]["runAsUser"]);

        let [spread] = items(&pod["topologySpreadConstraints"]) else { panic!("{pod:#}") };
        assert_eq!(spread["topologyKey"], program);
        assert_eq!(spread["labelSelector"], deployment["spec"]["selector"]);
        let account = release.system.get("ServiceAccount", name).await;
        assert_eq!(account["metadata"]["annotations"]["example.com/role"], program);
    }
}

#[tokio::test]
async fn a_digest_pins_the_image() {
    let digest = format!("sha256:{}", "a".repeat(64));
    for (tag, image) in [("", format!("neo4j-user@{digest}")), ("1.2", format!("neo4j-user:1.2@{digest}"))] {
        let deployments = rendered(json!({"image": {"digest": digest, "tag": tag}}), "Deployment").await;
        let images: Vec<_> =
            deployments.iter().map(|it| &it["spec"]["template"]["spec"]["containers"][0]["image"]).collect();
        assert_eq!(images, [image.as_str(); 2]);
    }
}

#[tokio::test]
async fn common_labels_are_on_every_object_and_pod_and_change_no_selector() {
    // A key that is set twice would not parse.
    let own = json!({"enabled": true, "labels": {"team": "own"}});
    let mut values = json!({
        "createNamespace": true,
        "namespaces": ["prod"],
        "tls": {"mode": "certManager"},
        "networkPolicy": {"enabled": true},
        "metrics": {"serviceMonitor": own, "prometheusRule": own},
        "webhook": {"podLabels": {"team": "own"}},
    });
    let plain = documents(&template(values.clone()).await.ok().stdout);
    values["commonLabels"] = json!({"team": "common", "cost": "42", "app.kubernetes.io/name": "other"});
    let labelled = documents(&template(values).await.ok().stdout);

    assert_eq!(labelled.len(), plain.len());
    for (after, before) in labelled.iter().zip(&plain) {
        assert_eq!(after["spec"]["selector"], before["spec"]["selector"]);
        for path in ["/metadata", "/spec/template/metadata"] {
            let Some(metadata) = before.pointer(path) else { continue };
            let mut expected = json!({"team": "common", "cost": "42", "app.kubernetes.io/name": "other"});
            for (key, value) in metadata["labels"].as_object().into_iter().flatten() {
                expected[key] = value.clone();
            }
            let labels: Option<&Value> = after.pointer(&format!("{path}/labels"));
            assert_eq!(labels, Some(&expected), "{} {}", after["kind"], after["metadata"]["name"]);
        }
    }
}

#[tokio::test]
async fn the_values_of_an_older_release_are_enough() {
    // `--reuse-values` does not add the defaults of values that are new. A null removes a default likewise.
    let names = [
        "extraEnv",
        "extraVolumes",
        "extraVolumeMounts",
        "serviceAccount",
        "podSecurityContext",
        "topologySpreadConstraints",
    ];
    let absent: Value = names.into_iter().map(|name| (name, Value::Null)).collect();
    let older = json!({"image": {"digest": null}, "commonLabels": null, "webhook": absent, "controller": absent});
    assert_eq!(template(older).await.ok().stdout, template(json!({})).await.ok().stdout);
}
