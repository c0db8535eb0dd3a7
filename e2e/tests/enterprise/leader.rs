//! Finding the member that writes, from an address that leads to another.

use std::net::SocketAddr;
use std::time::Duration;

use neo4j_user_e2e::{Login, Mode, Neo4j, Proxy, Sandbox, standin::StandIn};
use serde_json::json;

use crate::enterprise::{ACCESS, Enterprise, PASSWORD, USER, message, start_stand_in, wait_for_resyncs, writes};

/// Three members as the Go operator configures them, behind a Service that always leads to the last.
struct Cluster {
    db: Enterprise,
    stand_in: StandIn,
    members: [SocketAddr; 3],
    _service: Proxy,
}

impl Cluster {
    async fn behind_a_follower(scheme: &str) -> Self {
        let (leader, stand_in) = start_stand_in().await;
        stand_in.behave(|it| (it.routes_on_server, it.followers_lag) = (true, true));
        let members = [
            leader.address(),
            stand_in.add_member().await.expect("a member starts"),
            stand_in.add_member().await.expect("a member starts"),
        ];
        let service = Proxy::start(members[2]).await.expect("a proxy starts");
        let entry = Neo4j { uri: format!("{scheme}://{}", service.address()), ..leader.clone() };
        let Enterprise { ns, .. } = Enterprise::connect(Sandbox::attach().cluster.namespace().await, entry).await;
        Self { db: Enterprise { ns, neo4j: leader }, stand_in, members, _service: service }
    }

    fn committed(&self, text: &str) -> usize {
        writes(&self.stand_in).iter().filter(|write| write.text.starts_with(text)).count()
    }
}

#[tokio::test]
async fn writes_find_the_leader_from_a_follower_under_either_scheme() {
    for scheme in ["neo4j", "bolt"] {
        let cluster = Cluster::behind_a_follower(scheme).await;
        let role = cluster.db.ready_role("analyst", &[ACCESS], json!({})).await;
        let app = cluster.db.ready_user("app", json!({"roles": [role]})).await;

        assert_eq!(cluster.db.roles_of(&app).await, [role]);
        let refused: Vec<_> = cluster.stand_in.statements().into_iter().filter(|it| it.error.is_some()).collect();
        assert!(refused.is_empty(), "{refused:#?}");
    }
}

#[tokio::test]
async fn a_leader_that_keeps_moving_during_a_burst_loses_nothing_and_repeats_nothing() {
    const USERS: usize = 16;
    let cluster = Cluster::behind_a_follower("neo4j").await;
    let (db, names) = (&cluster.db, (0..USERS).map(|index| format!("app{index}")).collect::<Vec<_>>());
    let burst = async {
        let role = db.put_role("analyst", &[ACCESS], json!({})).await;
        futures::future::join_all(names.iter().map(|name| db.ready_user(name, json!({"roles": [role]})))).await;
        let change = async |(index, name): (usize, &String)| {
            match index % 4 {
                0 => return db.delete(USER, name).await,
                1 => db.edit_user(name, json!({"accountStatus": "suspended"})).await,
                2 => db.edit_user(name, json!({"username": format!("new_{name}")})).await,
                _ => db.edit_user(name, json!({"roles": ["reader"]})).await,
            }
            db.ns.wait_ready(USER, name).await;
        };
        futures::future::join_all(names.iter().enumerate().map(change)).await;
        role
    };
    // After every third write, committed or not, so that some transactions lose their leader halfway.
    let mut moves = 0;
    let elections = async {
        let is_write = |text: &str| !text.starts_with("SHOW") && !text.starts_with("CALL");
        let accepted =
            || cluster.stand_in.statements().iter().filter(|it| it.error.is_none() && is_write(&it.text)).count();
        let mut seen = 0;
        while moves < 20 {
            tokio::time::sleep(Duration::from_millis(2)).await;
            if accepted() >= seen + 3 {
                (seen, moves) = (accepted(), moves + 1);
                cluster.stand_in.move_leader(cluster.members[moves % 2]);
            }
        }
        std::future::pending().await
    };
    let role = tokio::select! { role = burst => role, never = elections => never };
    cluster.stand_in.move_leader(cluster.members[0]);
    wait_for_resyncs(&cluster.stand_in).await;

    assert!(moves >= 3, "the leader moved {moves} times");
    for (index, name) in names.iter().enumerate() {
        let account = db.ns.account(name);
        match index % 4 {
            0 => assert_eq!(db.neo4j.user(&account).await, None),
            1 => assert_eq!(db.account(&account).await["suspended"], true),
            2 => assert_eq!(db.login(&format!("new_{name}"), PASSWORD).await, Login::Accepted),
            _ => assert_eq!(db.roles_of(&account).await, ["reader"]),
        }
    }
    assert_eq!(db.privileges_of(&role).await, [ACCESS]);
    let quarter = USERS / 4;
    for (text, count) in [
        ("CREATE ROLE", 1),
        ("CREATE USER", USERS),
        ("GRANT ROLE", USERS + quarter),
        ("REVOKE ROLE", quarter),
        ("ALTER USER", quarter),
        ("RENAME USER", quarter),
        ("DROP USER", quarter),
    ] {
        assert_eq!(cluster.committed(text), count, "{text}");
    }
}

#[tokio::test]
async fn a_leader_that_cannot_be_reached_is_named_and_the_entry_serves_once_it_leads() {
    tokio::join!(with_a_leader_out_of_reach("bolt"), with_a_leader_out_of_reach("neo4j"));
}

async fn with_a_leader_out_of_reach(scheme: &str) {
    let cluster = Cluster::behind_a_follower(scheme).await;
    let (db, stand_in) = (&cluster.db, &cluster.stand_in);
    stand_in.behave(|it| it.routes_on_server = false);
    let walled_off = Proxy::start(cluster.members[0]).await.expect("a proxy starts");
    walled_off.set(Mode::Refuse);
    let old = db.ready_user("old", json!({})).await;
    for member in cluster.members {
        stand_in.advertise(member, walled_off.address());
    }
    stand_in.move_leader(cluster.members[1]);

    let app = db.put_user("app", json!({})).await;

    let address = walled_off.address().to_string();
    db.ns.wait_until(USER, "app", "the leader's address named", |user| message(user).contains(&address)).await;
    // The entry has applied nothing, unless a bookmark made it.
    wait_for_resyncs(stand_in).await;
    db.ns.wait_ready(USER, "old").await;

    stand_in.move_leader(cluster.members[2]);
    db.ns.wait_ready(USER, "app").await;
    let created = writes(stand_in).into_iter().filter(|write| write.text.starts_with("CREATE USER"));
    assert_eq!(created.map(|write| write.parameters["user"].clone()).collect::<Vec<_>>(), [old, app]);
}

#[tokio::test]
async fn another_server_at_the_leaders_address_gets_no_write() {
    let (db, stand_in) = Enterprise::private().await;
    let (stranger, strangers_stand_in) = start_stand_in().await;
    stand_in.add_member().await.unwrap();
    stand_in.advertise(db.neo4j.address(), stranger.address());
    db.ns.patch("Neo4jConnection", "db", json!({"spec": {"uri": format!("neo4j://{}", db.neo4j.address())}})).await;
    stand_in.behave(|it| it.routes_on_server = true);

    let app = db.ready_user("app", json!({})).await;

    assert_eq!(db.login(&app, PASSWORD).await, Login::Accepted);
    assert!(writes(&strangers_stand_in).is_empty(), "{:#?}", writes(&strangers_stand_in));
}
