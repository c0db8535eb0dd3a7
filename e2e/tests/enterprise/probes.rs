//! The probes of `make test-enterprise`.

use neo4j_user_e2e::probe::{Answer, Report, Right, clean_up, probe};
use neo4j_user_e2e::{Neo4j, Sandbox, standin::AuraTier};
use serde_json::json;

use crate::enterprise::start_stand_in;

fn denied(report: &Report) -> Vec<&str> {
    // How fast this machine is has no place in a test.
    let answers = report.answers.iter().filter(|(question, _)| !question.contains("a second"));
    answers.filter(|(_, answer)| *answer != Answer::Yes).map(|(question, _)| *question).collect()
}

#[tokio::test]
async fn each_probe_tells_the_two_behaviours_apart_and_nothing_is_left() {
    let (leader, stand_in) = start_stand_in().await;
    let follower = stand_in.add_member().await.unwrap();
    let neo4j = Neo4j { uri: format!("neo4j://{follower}"), ..leader.clone() };
    leader.run("CREATE ROLE k8stester", json!({})).await;
    let state = async || {
        let shows =
            ["SHOW USERS", "SHOW ROLES", "SHOW PRIVILEGES AS COMMANDS", "SHOW DATABASES", "SHOW ALIASES FOR DATABASE"];
        futures::future::join_all(shows.map(|show| leader.run(show, json!({})))).await
    };
    let before = state().await;

    let assumed = probe(&neo4j).await.unwrap();
    stand_in
        .behave(|it| (it.sees_own_privileges, it.escapes_rules, it.boosting_ends_connections) = (false, true, false));
    let otherwise = probe(&neo4j).await.unwrap();

    assert!(denied(&assumed).is_empty(), "{assumed}");
    let [own, printed, boosted] = denied(&otherwise)[..] else { panic!("{otherwise}") };
    assert!(
        own.contains("SHOW PRIVILEGES") && printed.contains("unescaped") && boosted.contains("BOOSTED"),
        "{otherwise}"
    );
    assert!(!assumed.to_string().contains(&neo4j.password));
    assert_ne!(state().await, before);
    assert!(clean_up(&neo4j).await.unwrap().is_empty());
    assert_eq!(state().await, before);
}

#[tokio::test]
async fn a_login_gets_the_tests_that_its_rights_allow() {
    let (neo4j, stand_in) = start_stand_in().await;
    stand_in.become_aura(AuraTier::Professional, &neo4j.username).unwrap();

    let report = probe(&neo4j).await.unwrap();

    assert_eq!(report.rights, [Right::ManageUsers, Right::AssignRoles], "{report}");
    let tests = report.tests(&neo4j.uri);
    assert!(tests.contains(&"lifecycle::") && !tests.contains(&"privileges::"), "{tests:?}");
}

#[tokio::test]
async fn community_answers_what_it_can() {
    let neo4j = Sandbox::attach().neo4j;

    let report = probe(&neo4j).await.unwrap();

    for words in ["SHOW USERS", "same password", "Cypher 25", "another account's connection"] {
        assert_eq!(report.answer(words), Some(&Answer::Yes), "{report}");
    }
    assert!(matches!(report.answer("SHOW PRIVILEGES"), Some(Answer::Unknown(_))), "{report}");
    assert!(report.tests(&neo4j.uri).is_empty());
    assert!(clean_up(&neo4j).await.unwrap().is_empty());
    assert!(neo4j.usernames().await.iter().all(|name| !name.starts_with("k8stest")));
}
