//! The tour of `make demo`. Every command is really run, and its output is checked.

use std::process::Command;

use anyhow::{Result, ensure};
use k8s_openapi::jiff::Timestamp;
use neo4j_user_e2e::{Login, Namespace, Output, Running, SandboxOptions, StateDir, eventually, scratch_dir};

const CONNECTION: &str = r#"kubectl create secret generic neo4j-admin \
  --from-literal=username="$NEO4J_USERNAME" --from-literal=password="$NEO4J_PASSWORD"
kubectl apply -f - <<YAML
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jConnection
metadata: {name: graph}
spec:
  uri: $NEO4J_URI
  adminSecretRef: {name: neo4j-admin}
YAML"#;

const MISTAKES: &str = "kubectl apply -f - <<YAML
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata: {name: app}
spec:
  clusterRef: graph
  username: system
  externalAuth: [{provider: native, id: app}]
YAML";

const USER: &str = "kubectl apply -f - <<YAML
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata: {name: app}
spec:
  clusterRef: graph
  passwordSecretRef: {name: app-password}
YAML";

const ROTATING: &str = "kubectl apply -f - <<YAML
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata: {name: shop}
spec:
  clusterRef: graph
  passwordSecretRef: {name: shop-password, generate: {rotateEvery: 30d, overlap: 5s}}
  connectionSecret: {name: shop-neo4j, format: Env}
YAML";

const FIRST_PASSWORD: &str = "first-password";
const SECOND_PASSWORD: &str = "second-password";

pub async fn run() -> Result<()> {
    println!("Starting a Kubernetes control plane, Neo4j, the webhook and the controller as local processes.");
    let dir = StateDir::new(scratch_dir("demo"));
    let running = Running::start(&dir, &SandboxOptions::default()).await?;
    let tour = Tour { environment: dir.environment(running.sandbox()), neo4j: running.sandbox().neo4j.clone() };

    heading(&format!("Point the operator at a server: Neo4j Community {}", running.sandbox().neo4j_version));
    tour.shell(CONNECTION).await.ok();
    tour.shell("kubectl wait --for=condition=Ready --timeout=100s neo4jconnection/graph").await.ok();

    heading("Mistakes are refused at once, all in one reply");
    let refusal = tour.shell(MISTAKES).await.denied().stderr;
    ensure!(
        refusal.contains("spec.username") && refusal.contains("spec.externalAuth[0].provider"),
        "a finding is missing"
    );

    heading("A valid user gets its defaults, and an account");
    tour.shell(&format!("kubectl create secret generic app-password --from-literal=password={FIRST_PASSWORD}"))
        .await
        .ok();
    tour.shell(USER).await.ok();
    let defaults =
        r"kubectl get neo4juser app -o jsonpath='username: {.spec.username}, key: {.spec.passwordSecretRef.key}'";
    ensure!(tour.shell(defaults).await.stdout == "username: app, key: password", "a default is missing");
    tour.shell("kubectl wait --for=condition=Ready --timeout=100s neo4juser/app").await.ok();
    tour.shell("kubectl get neo4jusers").await.ok();
    tour.login(FIRST_PASSWORD, Login::Accepted).await;

    heading("Changing the Secret changes the password");
    tour.shell(&format!(
        r#"kubectl patch secret app-password -p '{{"stringData": {{"password": "{SECOND_PASSWORD}"}}}}'"#
    ))
    .await
    .ok();
    tour.login(SECOND_PASSWORD, Login::Accepted).await;
    tour.login(FIRST_PASSWORD, Login::Refused).await;

    heading("A suspension also ends connections that are already open");
    let held = tour.neo4j.connect("app", SECOND_PASSWORD).await;
    note(
        "open a Bolt connection as app, and keep it",
        &format!("open connections of app: {}", tour.open_connections().await),
    );
    tour.set_status("suspended").await;
    eventually("the connection to end", async || {
        ensure!(tour.open_connections().await == 0, "it is still open");
        Ok(())
    })
    .await;
    let Err(error) = held.ping().await else { anyhow::bail!("a suspended account ran a query") };
    note("run a query on it", &format!("open connections of app: {}\n{error}", tour.open_connections().await));
    tour.set_status("active").await;
    tour.login(SECOND_PASSWORD, Login::Accepted).await;

    heading("Deleting the object drops the account");
    tour.accounts(true).await?;
    tour.shell("kubectl delete neo4juser app").await.ok();
    tour.accounts(false).await?;
    tour.shell("kubectl get events --sort-by=.eventTime -o custom-columns=TYPE:.type,REASON:.reason,MESSAGE:.message")
        .await
        .ok();

    rotation_and_expiry(&tour, &running.sandbox().cluster.namespace_named("default").await).await?;

    drop(running);
    println!("\nThe sandbox has stopped. `make up` starts one that stays.");
    Ok(())
}

async fn rotation_and_expiry(tour: &Tour, ns: &Namespace) -> Result<()> {
    let published = async || {
        let value = async |key| ns.secret_value("shop-neo4j", key).await.unwrap_or_default();
        (value("NEO4J_USERNAME").await, value("NEO4J_PASSWORD").await)
    };
    heading("With an overlap, a rotation fails no login");
    tour.shell(ROTATING).await.ok();
    tour.shell("kubectl wait --for=condition=Ready --timeout=100s neo4juser/shop").await.ok();
    let old = published().await;
    tour.shell("kubectl annotate neo4juser shop neo4j.com/rotate-requested-at=now").await.ok();
    let mut accepted = 0;
    while tour.neo4j.login(&old.0, &old.1).await == Login::Accepted {
        let (username, password) = published().await;
        // The two values are read one after the other.
        if (username.clone(), password.clone()) == published().await {
            ensure!(tour.neo4j.login(&username, &password).await == Login::Accepted, "a login failed");
            accepted += 1;
        }
    }
    let new = published().await;
    ensure!(new != old, "the old password ended before a new one was published");
    note(
        "log in with what the Secret shop-neo4j holds, again and again, until the old password is refused",
        &format!("{accepted} logins and none failed: first as {}, then as {}", old.0, new.0),
    );

    heading("Access can end by itself");
    let soon = Timestamp::from_second(Timestamp::now().as_second() + 4)?;
    tour.shell(&format!(r#"kubectl patch neo4juser shop --type=merge -p '{{"spec": {{"expiresAt": "{soon}"}}}}'"#))
        .await
        .ok();
    tour.shell("kubectl wait --for=condition=Expired --timeout=100s neo4juser/shop").await.ok();
    let login = tour.neo4j.login(&new.0, &new.1).await;
    ensure!(login == Login::Refused, "an expired account logged in");
    note(&format!("log in to Neo4j as {}", new.0), &format!("{login:?}"));
    tour.shell("kubectl get neo4jusers").await.ok();
    Ok(())
}

struct Tour {
    environment: Vec<(&'static str, String)>,
    neo4j: neo4j_user_e2e::Neo4j,
}

impl Tour {
    async fn shell(&self, script: &str) -> Output {
        anstream::println!("{COMMAND}$ {}{COMMAND:#}", script.replace("\nkubectl", "\n$ kubectl"));
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).envs(self.environment.iter().cloned()).env("KUBERC", "off");
        let output = neo4j_user_e2e::run(shell, "").await;
        println!("{}", format!("{}{}", output.stderr, output.stdout).trim_end());
        output
    }

    async fn set_status(&self, status: &str) {
        self.shell(&format!(
            r#"kubectl patch neo4juser app --type=merge -p '{{"spec": {{"accountStatus": "{status}"}}}}'"#
        ))
        .await
        .ok();
    }

    async fn login(&self, password: &str, expected: Login) {
        let started = std::time::Instant::now();
        self.neo4j.wait_login("app", password, expected).await;
        note(
            &format!("log in to Neo4j as app with {password}"),
            &format!("{expected:?}, after {} ms", started.elapsed().as_millis()),
        );
    }

    async fn open_connections(&self) -> usize {
        let rows =
            self.neo4j.run("CALL dbms.listConnections() YIELD username RETURN username", serde_json::json!({})).await;
        rows.iter().filter(|row| row["username"] == "app").count()
    }

    async fn accounts(&self, with_app: bool) -> Result<()> {
        let names = Vec::from_iter(self.neo4j.usernames().await);
        note("SHOW USERS, as Neo4j's admin", &names.join(", "));
        ensure!(names.iter().any(|name| name == "app") == with_app, "these are not the expected accounts");
        Ok(())
    }
}

const HEADING: anstyle::Style = anstyle::Style::new().bold();
const COMMAND: anstyle::Style = anstyle::AnsiColor::Cyan.on_default();

fn heading(text: &str) {
    anstream::println!("\n{HEADING}# {text}{HEADING:#}");
}

/// Shows a step that the demo takes itself, over Bolt.
fn note(step: &str, result: &str) {
    anstream::println!("{COMMAND}> {step}{COMMAND:#}\n{result}");
}
