//! From accounts and roles to objects that would leave them exactly as they are.

use std::collections::{BTreeMap, HashMap};

use kube::api::ObjectMeta;
use neo4j_user_shared::api::{
    ALTERNATE_SUFFIX, AccountStatus, DeletionPolicy, ExternalAuth, Neo4jRole, Neo4jRoleSpec, Neo4jUser, Neo4jUserSpec,
    PasswordFormat, PasswordSecretRef,
};
use neo4j_user_shared::defaults::PASSWORD_KEY;
use neo4j_user_shared::password::Password;
use neo4j_user_shared::privilege::Privilege;
use serde::Serialize;
use serde_json::{Value, json};

use super::names::object_names;
use crate::commands::cli::ExportArgs;
use crate::model::account::Account;
use crate::model::object::Object;
use crate::model::role::Rows;
use crate::model::status::Verdict;

pub struct Export<'a> {
    args: &'a ExportArgs,
    documents: Vec<Value>,
    /// What could not be expressed.
    pub remarks: Vec<String>,
}

impl<'a> Export<'a> {
    pub fn new(args: &'a ExportArgs) -> Self {
        Self { args, documents: Vec::new(), remarks: Vec::new() }
    }

    pub fn add_roles(&mut self, roles: &BTreeMap<String, Rows>) {
        for (name, object_name) in object_names(roles.keys().map(String::as_str)) {
            let (privileges, unknown): (Vec<_>, Vec<_>) =
                roles[name].iter().cloned().partition(|row| Privilege::parse_printable(row, name).is_ok());
            let spec = Neo4jRoleSpec {
                cluster_ref: self.args.cluster_ref.clone(),
                name: Some(name.to_owned()),
                privileges,
                // Enforcing would revoke what we cannot write down.
                enforce_privileges: unknown.is_empty(),
                adopt_existing: true,
                deletion_policy: DeletionPolicy::Retain,
                ..Neo4jRoleSpec::default()
            };
            if self.add(Neo4jRole { metadata: self.metadata(&object_name), spec, status: None }) {
                let remark =
                    |row| format!("The role {name} has enforcePrivileges: false, since a manifest cannot say: {row}");
                self.remarks.extend(unknown.iter().map(remark));
            }
        }
    }

    pub fn add_users(&mut self, accounts: &HashMap<String, Account>, hashes: &HashMap<String, Password>) {
        for (name, object_name) in object_names(accounts.keys().map(String::as_str)) {
            let (account, hash, secret) = (&accounts[name], hashes.get(name), format!("{object_name}-password"));
            if let Some(first) = name.strip_suffix(ALTERNATE_SUFFIX).filter(|first| accounts.contains_key(*first)) {
                self.remarks.push(format!(
                    "{name} may be the second account of {first}. If so, leave its manifest out and give that user an overlap."
                ));
            }
            let spec = Neo4jUserSpec {
                cluster_ref: self.args.cluster_ref.clone(),
                username: Some(name.to_owned()),
                password_secret_ref: account.has_password.then(|| PasswordSecretRef {
                    name: secret.clone(),
                    format: hash.map(|_| PasswordFormat::Neo4jHash),
                    ..PasswordSecretRef::default()
                }),
                require_password_change: account.change_required,
                account_status: if account.suspended { AccountStatus::Suspended } else { AccountStatus::Active },
                home_database: account.home.clone(),
                roles: account.roles.iter().cloned().collect(),
                external_auth: account
                    .external
                    .clone()
                    .into_iter()
                    .map(|(provider, id)| ExternalAuth { provider, id })
                    .collect(),
                deletion_policy: DeletionPolicy::Retain,
                // Where a password can prove ownership it is left to, so that a wrong one is noticed and not applied.
                adopt_existing: hash.is_some() || !account.has_password,
                ..Neo4jUserSpec::default()
            };
            if !self.add(Neo4jUser { metadata: self.metadata(&object_name), spec, status: None })
                || !account.has_password
            {
                continue;
            }
            match hash {
                Some(hash) => {
                    let data = json!({PASSWORD_KEY: hash.expose()});
                    let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": self.metadata(&secret), "stringData": data});
                    // Before its user, which admission would refuse without it.
                    self.documents.insert(self.documents.len() - 1, secret);
                }
                None => self.remarks.push(format!(
                    "The password of {name} cannot be read. Supply it in the Secret {secret}, under the key {PASSWORD_KEY}."
                )),
            }
        }
    }

    pub fn yaml(&self) -> anyhow::Result<String> {
        self.documents.iter().map(|document| Ok(format!("---\n{}", serde_saphyr::to_string(document)?))).collect()
    }

    /// Leaves out an object that admission would refuse: applying part of one would take the rest away.
    fn add(&mut self, object: impl Into<Object> + Serialize) -> bool {
        let (document, object) = (json!(object), object.into());
        let refusal = Verdict::invalid(&object.findings());
        match &refusal {
            Some(verdict) => self.remarks.push(format!(
                "The {} {} is left out. {}",
                object.kind().noun(),
                object.wanted(),
                verdict.message
            )),
            None => self.documents.push(document),
        }
        refusal.is_none()
    }

    fn metadata(&self, name: &str) -> ObjectMeta {
        ObjectMeta { name: Some(name.to_owned()), namespace: self.args.namespace.clone(), ..ObjectMeta::default() }
    }
}
