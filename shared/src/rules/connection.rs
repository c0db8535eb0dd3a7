//! The rules for a Neo4jConnection.

use url::Url;

use super::{
    Facts, Finding, Needs, SecretData, Severity, Validate, Verb, catalog::*, names::is_object_name, policy::Policy,
    quoted, references,
};
use crate::{
    api::{CaSecretRef, Neo4jConnection, Neo4jConnectionSpec},
    defaults::{CLIENT_CERT_KEY, CLIENT_KEY_KEY},
    password::AdminLogin,
    server::{self, SCHEMES},
};

const ADMIN_REF: &str = "spec.adminSecretRef";
const SHARE: &str = "spec.share";
const CA_REF: &str = "spec.caSecretRef";
const CLIENT_CERT_REF: &str = "spec.clientCertSecretRef";

/// The findings that need no lookup.
fn object_findings(connection: &Neo4jConnection) -> Vec<Finding> {
    let spec = &connection.spec;
    if let Some(share) = spec.effective_share() {
        return share_problem(share, spec)
            .map(|problem| Finding::new(SHARE_REF_INVALID, SHARE, problem))
            .into_iter()
            .collect();
    }
    let mut findings = Vec::new();
    let problem = uri_problem(&spec.uri);
    if spec.uri.is_empty() {
        findings.push(Finding::new(FIELD_REQUIRED, "spec.uri", "is missing; add it, or name a Neo4jShare in share"));
    } else {
        findings.extend(problem.map(|problem| Finding::new(URI_INVALID, "spec.uri", problem).about(&spec.uri)));
    }
    match &spec.admin_secret_ref {
        Some(secret) => findings.extend(references::secret_name(ADMIN_REF, &secret.name)),
        None if spec.replace_default_password => {
            let message = "has no password to set; name a Secret in adminSecretRef";
            findings.push(Finding::new(ADMIN_SECRET_NEEDED, "spec.replaceDefaultPassword", message));
        }
        None => {}
    }
    if let Some(ca) = &spec.ca_secret_ref {
        findings.extend(references::secret_name(CA_REF, &ca.name));
        findings.extend(references::secret_key(CA_REF, ca.effective_key()));
    }
    if let Some(secret) = &spec.client_cert_secret_ref {
        findings.extend(references::secret_name(CLIENT_CERT_REF, &secret.name));
    }
    if let (None, Ok(uri)) = (problem, Url::parse(&spec.uri)) {
        findings.extend(tls_findings(&uri, spec));
    }
    findings
}

fn tls_findings(uri: &Url, spec: &Neo4jConnectionSpec) -> Vec<Finding> {
    const REMEDY: &str = "use neo4j+s:// or bolt+s://";
    let (has_tls, checks_certificate) = (uri.scheme().contains("+s"), uri.scheme().ends_with("+s"));
    let mut findings = Vec::new();
    if has_tls {
        if spec.ca_secret_ref.is_some() && !checks_certificate {
            let message = format!("has no effect, since this URI checks no certificate; {REMEDY}");
            findings.push(Finding::new(CA_WITHOUT_TLS, CA_REF, message).with_severity(Severity::Warning));
        }
        return findings;
    }
    let host = uri.host_str().unwrap_or_default();
    if !spec.allow_plaintext && !server::is_inside_cluster(host) {
        let message = format!(
            "has no TLS, so every password would go in the clear to {}, outside the cluster; {REMEDY}, or set \
             allowPlaintext: true",
            quoted(host)
        );
        findings.push(Finding::new(URI_PLAINTEXT, "spec.uri", message).about(host));
    }
    let unused =
        format!("needs TLS, and this URI has none, so passwords would go in the clear; {REMEDY}, or remove this");
    if spec.ca_secret_ref.is_some() {
        findings.push(Finding::new(CA_WITHOUT_TLS, CA_REF, &unused));
    }
    if spec.client_cert_secret_ref.is_some() {
        findings.push(Finding::new(CLIENT_CERT_WITHOUT_TLS, CLIENT_CERT_REF, &unused));
    }
    findings
}

fn share_problem(share: &str, spec: &Neo4jConnectionSpec) -> Option<String> {
    if !is_object_name(share) {
        return Some(format!("{} cannot name a Neo4jShare; give its name alone", quoted(share)));
    }
    let is_alone = *spec == Neo4jConnectionSpec { share: spec.share.clone(), ..Neo4jConnectionSpec::default() };
    (!is_alone).then(|| "takes the place of every other field; remove those, or remove this one".to_owned())
}

/// No message shows the URI, which may hold a password.
fn uri_problem(uri: &str) -> Option<&'static str> {
    let Some((_, address)) = uri.split_once("://").filter(|(scheme, _)| SCHEMES.contains(scheme)) else {
        return Some("must start with neo4j:// or bolt://, with +s for TLS, as in neo4j+s://graph.example.com:7687");
    };
    if address.contains('@') {
        return Some("holds a login; move it to a Secret, and name that in adminSecretRef");
    }
    let url = Url::parse(uri).ok().filter(|url| url.host_str().is_some_and(|host| !host.is_empty()));
    match url.filter(|url| url.port() != Some(0) && !address.contains(char::is_whitespace)) {
        None => Some("has no valid host and port; write them as in neo4j://graph.example.com:7687"),
        Some(url) if url.path().len() > 1 || url.fragment().is_some() => Some("has a path; end it after the port"),
        Some(_) => None,
    }
}

impl Validate for Neo4jConnection {
    fn needs(&self, _old: Option<&Self>, _policies: &[Policy]) -> Needs {
        if let Some(share) = self.spec.effective_share() {
            return Needs { share: is_object_name(share).then(|| share.to_owned()), ..Needs::default() };
        }
        // Every field decides where the login is sent, who is trusted with it, or what is done with it.
        let mut needs = Needs::default();
        if let Some(secret) = &self.spec.admin_secret_ref {
            needs.add_secret(Verb::Get, "spec.adminSecretRef.name", &secret.name);
        }
        if let Some(ca) = &self.spec.ca_secret_ref {
            needs.add_secret(Verb::Get, "spec.caSecretRef.name", &ca.name);
        }
        if let Some(secret) = &self.spec.client_cert_secret_ref {
            needs.add_secret(Verb::Get, "spec.clientCertSecretRef.name", &secret.name);
        }
        needs
    }

    fn findings(&self, facts: &Facts) -> Vec<Finding> {
        let mut findings = object_findings(self);
        if self.spec.effective_share().is_some() {
            let not_granted = facts.allowance.as_ref().and_then(|allowance| allowance.not_granted(SHARE));
            findings.extend(not_granted.map(|finding| finding.with_severity(facts.missing_references)));
            return findings;
        }
        if let Some(secret) = &self.spec.admin_secret_ref
            && let Some(data) = references::secret(ADMIN_REF, &secret.name, "create it first", facts, &mut findings)
        {
            findings.extend(admin_login(&secret.name, data));
        }
        if let Some(ca) = &self.spec.ca_secret_ref {
            let finding = certificate(ca, facts, &mut findings);
            findings.extend(finding);
        }
        if let Some(secret) = &self.spec.client_cert_secret_ref
            && let Some(data) =
                references::secret(CLIENT_CERT_REF, &secret.name, "create it first", facts, &mut findings)
        {
            findings.extend(client_certificate(&secret.name, data));
        }
        findings
    }

    fn is_exempt(&self, old: &Self) -> bool {
        self.spec == old.spec
    }

    fn change_findings(&self, old: &Self) -> Vec<Finding> {
        if self.spec.effective_share() != old.spec.effective_share() {
            return vec![Finding::new(ADDRESS_CHANGED, SHARE, references::LEADS_ELSEWHERE)];
        }
        let (from, to) = (server::address(&old.spec.uri), server::address(&self.spec.uri));
        if from.is_none() || from == to || uri_problem(&self.spec.uri).is_some() {
            return Vec::new();
        }
        vec![Finding::new(ADDRESS_CHANGED, "spec.uri", references::LEADS_ELSEWHERE)]
    }
}

fn admin_login(secret: &str, data: &SecretData) -> Option<Finding> {
    let (rule, message) = match AdminLogin::from_secret(|key| data.get(key)) {
        Err(error) => (SECRET_KEY_MISSING, format!("Secret {} {error}", quoted(secret))),
        Ok(login) if login.username.trim() != login.username => {
            let problem = "starts or ends with white space, which becomes part of it; use printf, not echo";
            (PASSWORD_WHITESPACE, format!("the username in Secret {} {problem}", quoted(secret)))
        }
        Ok(login) => {
            let problem = references::stray_white_space(login.password.expose())?;
            (PASSWORD_WHITESPACE, format!("the password in Secret {} {problem}", quoted(secret)))
        }
    };
    Some(Finding::new(rule, ADMIN_REF, message))
}

fn certificate(ca: &CaSecretRef, facts: &Facts, findings: &mut Vec<Finding>) -> Option<Finding> {
    let data = references::secret(CA_REF, &ca.name, "create it first", facts, findings)?;
    let key = ca.effective_key();
    let Some(value) = data.get(key) else { return Some(references::missing_key(CA_REF, &ca.name, key, data)) };
    let message = format!("key {} of Secret {} is empty; put the CA there, as PEM", quoted(key), quoted(&ca.name));
    value.is_empty().then(|| Finding::new(SECRET_VALUE_INVALID, CA_REF, message))
}

fn client_certificate(secret: &str, data: &SecretData) -> Option<Finding> {
    let key = [CLIENT_CERT_KEY, CLIENT_KEY_KEY].into_iter().find(|key| data.get(key).is_none_or(<[u8]>::is_empty))?;
    let message = format!("Secret {} has no {key}; make it with kubectl create secret tls", quoted(secret));
    Some(Finding::new(SECRET_KEY_MISSING, CLIENT_CERT_REF, message))
}
