//! The shape of a connection Secret.

use serde_json::json;

use crate::application::{Application, PUBLISHED};

#[tokio::test]
async fn the_format_the_labels_and_the_annotations_change_in_place_and_leave_those_of_others() {
    let (app, login) = Application::ready(json!({})).await;
    let before = app.patch("Secret", PUBLISHED, json!({"metadata": {"labels": {"theirs": "stays"}}})).await;
    let extras = json!({"labels": {"team": "shop"}, "annotations": {"reloader.stakater.com/match": "true"}});
    app.edit(json!({"connectionSecret": extras})).await;
    app.edit(json!({"connectionSecret": {"format": "Env"}})).await;

    let secret = app.get("Secret", PUBLISHED).await;
    let keys: Vec<_> = secret["data"].as_object().unwrap().keys().collect();
    assert_eq!(keys, ["NEO4J_PASSWORD", "NEO4J_URI", "NEO4J_USERNAME"]);
    assert_eq!(app.secret_value(PUBLISHED, "NEO4J_PASSWORD").await, Some(login.password));
    let metadata = &secret["metadata"];
    assert_eq!((&metadata["uid"], &metadata["labels"]["team"]), (&before["metadata"]["uid"], &json!("shop")));
    assert_eq!(metadata["annotations"]["reloader.stakater.com/match"], "true");

    app.patch("Secret", PUBLISHED, json!({"metadata": {"labels": {"team": null}}})).await;
    app.wait_until("Secret", PUBLISHED, "the label", |secret| secret["metadata"]["labels"]["team"] == "shop").await;
    app.edit(json!({"connectionSecret": {"labels": null, "annotations": null}})).await;
    let metadata = app.get("Secret", PUBLISHED).await["metadata"].take();
    assert_eq!(
        (&metadata["labels"], &metadata["annotations"]),
        (&before["metadata"]["labels"], &before["metadata"]["annotations"])
    );
}
