//! A Neo4j Community server as a child process.

use std::fs;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use neo4j_user_certs::Authority;
use sha2::{Digest, Sha256};

use super::distribution::{default_neo4j_version, is_calendar, jars, java_home};
use crate::host::keeper::random_id;
use crate::host::process::Process;
use crate::{Login, Neo4j, free_port, scratch_dir};

/// How a new server authenticates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Auth {
    /// The admin has a random password.
    #[default]
    Password,
    /// `neo4j`/`neo4j`, which must be changed.
    Default,
    /// Anyone gets in.
    Disabled,
}

/// What kind of server to start.
#[derive(Clone, Debug)]
pub struct Neo4jOptions {
    /// A version of `org.neo4j:neo4j`.
    pub version: String,
    /// Whether Bolt requires TLS, with a certificate from a CA of its own.
    pub tls: bool,
    /// Whether TLS also requires a client certificate from that CA.
    pub client_auth: bool,
    /// How it authenticates.
    pub auth: Auth,
    /// Lines of `neo4j.conf` that replace ours. Ours turn the lockout off, so that a test can poll a login.
    pub settings: Vec<(&'static str, &'static str)>,
    /// Whether the JVM optimises as in production. Otherwise it starts sooner and uses less CPU.
    pub full_speed: bool,
}

impl Default for Neo4jOptions {
    fn default() -> Self {
        Self {
            version: default_neo4j_version(),
            tls: false,
            client_auth: false,
            auth: Auth::Password,
            settings: Vec::new(),
            full_speed: false,
        }
    }
}

/// A running server. Its ports stay the same across restarts.
pub struct Neo4jServer {
    client: Neo4j,
    process: Process,
    home: PathBuf,
    auth: Auth,
}

impl Neo4jServer {
    /// Starts an empty server, and waits until it answers queries.
    pub async fn start(options: Neo4jOptions) -> Result<Self> {
        let mut server = Self::spawn(&options, &scratch_dir("neo4j-log"))?;
        server.wait_ready().await?;
        Ok(server)
    }

    pub(crate) fn spawn(options: &Neo4jOptions, log_dir: &Path) -> Result<Self> {
        let home = scratch_dir("neo4j");
        let command = java_command(options, &home)?;
        let (bolt, http) = (format!("127.0.0.1:{}", free_port()), format!("127.0.0.1:{}", free_port()));
        fs::write(home.join("neo4j.conf"), configuration(options, &bolt, &http))?;
        let client = Neo4j {
            uri: format!("{}://{bolt}", if options.tls { "bolt+s" } else { "bolt" }),
            http_url: format!("http://{http}"),
            username: "neo4j".to_owned(),
            password: if options.auth == Auth::Default { "neo4j".to_owned() } else { random_id() + &random_id() },
            ca_file: options.tls.then(|| home.join("ca.crt")),
            client_cert_files: options.client_auth.then(|| (home.join("client.crt"), home.join("client.key"))),
        };
        if options.tls {
            write_certificate(&home)?;
        }
        if options.auth == Auth::Password {
            write_initial_password(&home, &client.password)?;
        }
        Ok(Self { client, process: Process::spawn("neo4j", command, log_dir)?, home, auth: options.auth })
    }

    pub(crate) async fn wait_ready(&mut self) -> Result<()> {
        let neo4j = &self.client;
        let answers = || async {
            let login = neo4j.try_login(&neo4j.username, &neo4j.password).await?;
            ensure!(matches!(login, Login::Accepted | Login::ChangeRequired), "the admin's login is {login:?}");
            // HTTP is the last thing to start.
            crate::operator::endpoint::http().get(&neo4j.http_url).send().await?;
            Ok(())
        };
        self.process.wait_until(answers).await
    }

    /// Tells this value the admin's password, after a test has changed it.
    fn remember_password(&mut self, password: &str) {
        password.clone_into(&mut self.client.password);
    }

    /// Kills the server. Its data stays.
    pub fn stop(&mut self) {
        self.process.kill();
    }

    /// Starts the server again after [`Self::stop`].
    pub async fn resume(&mut self) -> Result<()> {
        self.restart().await
    }

    /// Kills the server, and starts it again with its data.
    pub async fn restart(&mut self) -> Result<()> {
        self.process.respawn()?;
        self.wait_ready().await
    }

    /// Puts a new server at the same address, with the same admin login and no other account.
    pub async fn replace_with_empty(&mut self) -> Result<()> {
        self.stop();
        fs::remove_dir_all(self.home.join("data"))?;
        match self.auth {
            Auth::Password => write_initial_password(&self.home, &self.client.password)?,
            Auth::Default => self.remember_password("neo4j"),
            Auth::Disabled => {}
        }
        self.restart().await
    }

    /// Restarts with a certificate from a new CA, which replaces the one in `ca_file`.
    pub async fn rotate_ca(&mut self) -> Result<()> {
        write_certificate(&self.home)?;
        self.restart().await
    }
}

impl Deref for Neo4jServer {
    type Target = Neo4j;

    fn deref(&self) -> &Neo4j {
        &self.client
    }
}

pub(crate) fn java_command(options: &Neo4jOptions, home: &Path) -> Result<Command> {
    let mut java = Command::new(java_home()?.join("bin/java"));
    java.args(["-Xms512m", "-Xmx2g", "-XX:-UsePerfData"]).arg(format!("-Djava.io.tmpdir={}", home.display()));
    if !options.full_speed {
        java.args(["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]);
    }
    for package in ["java.nio", "java.io", "sun.nio.ch"] {
        java.arg(format!("--add-opens=java.base/{package}=ALL-UNNAMED"));
    }
    let main = if is_calendar(&options.version) { "Neo4jCommunity" } else { "CommunityEntryPoint" };
    java.arg("-cp").arg(jars(&options.version)?.join("*")).arg(format!("org.neo4j.server.{main}"));
    java.arg(format!("--home-dir={}", home.display())).arg(format!("--config-dir={}", home.display()));
    java.arg("--console-mode").current_dir(home);
    Ok(java)
}

pub(crate) fn configuration(options: &Neo4jOptions, bolt: &str, http: &str) -> String {
    // The distribution's own neo4j.conf says CYPHER_25, and a server that was upgraded keeps CYPHER_5.
    let language = std::env::var("NEO4J_LANGUAGE").unwrap_or_else(|_| "CYPHER_25".to_owned());
    let mut settings = std::collections::BTreeMap::from([
        ("server.bolt.enabled", "true"),
        ("server.bolt.listen_address", bolt),
        ("server.bolt.advertised_address", bolt),
        ("server.http.enabled", "true"),
        ("server.http.listen_address", http),
        ("server.http.advertised_address", http),
        ("server.memory.pagecache.size", "128m"),
        ("db.tx_log.preallocate", "false"),
        ("dbms.security.auth_enabled", if options.auth == Auth::Disabled { "false" } else { "true" }),
        ("dbms.security.auth_max_failed_attempts", "0"),
        ("dbms.usage_report.enabled", "false"),
    ]);
    if is_calendar(&options.version) {
        settings.extend([
            ("server.fleet_discovery.enabled", "false"),
            ("dbms.fleet_manager.enabled", "false"),
            ("db.query.default_language", &*language),
        ]);
    }
    if options.tls {
        settings.extend([
            ("server.bolt.tls_level", "REQUIRED"),
            ("dbms.ssl.policy.bolt.enabled", "true"),
            ("dbms.ssl.policy.bolt.base_directory", "tls"),
            ("dbms.ssl.policy.bolt.client_auth", if options.client_auth { "REQUIRE" } else { "NONE" }),
        ]);
    }
    settings.extend(options.settings.iter().copied());
    settings.iter().map(|(name, value)| format!("{name}={value}\n")).collect()
}

fn write_certificate(home: &Path) -> Result<()> {
    let ca = Authority::new("Neo4j sandbox CA")?;
    let (pair, client) = (ca.issue(&["localhost", "127.0.0.1"])?, ca.issue_client("sandbox")?);
    fs::create_dir_all(home.join("tls/trusted"))?;
    fs::write(home.join("tls/trusted/ca.crt"), ca.cert_pem())?;
    fs::write(home.join("client.crt"), client.cert_pem)?;
    fs::write(home.join("client.key"), client.key_pem)?;
    fs::write(home.join("ca.crt"), ca.cert_pem())?;
    fs::write(home.join("tls/public.crt"), pair.cert_pem)?;
    Ok(fs::write(home.join("tls/private.key"), pair.key_pem)?)
}

/// Writes the file that `neo4j-admin dbms set-initial-password` would, without the cost of another JVM.
pub(crate) fn write_initial_password(home: &Path, password: &str) -> Result<()> {
    const ROUNDS: usize = 1024;
    let salt: [u8; 32] = rand::random();
    let first = Sha256::new().chain_update(salt).chain_update(password).finalize();
    let hash = (1..ROUNDS).fold(first, |hash, _| Sha256::digest(hash));
    fs::create_dir_all(home.join("data/dbms"))?;
    let line = format!("neo4j:SHA-256,{},{},{ROUNDS}:\n", hex::encode_upper(hash), hex::encode_upper(salt));
    Ok(fs::write(home.join("data/dbms/auth.ini"), line)?)
}
