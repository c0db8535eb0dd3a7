//! Every rule, with the words that `docs/reference/rules.md` and SARIF show for it. A released id never changes.

use super::Severity;

/// One thing that can be wrong with an object.
#[derive(Debug, PartialEq, Eq)]
pub struct Rule {
    /// Such as `username-reserved`.
    pub id: &'static str,
    /// The usual severity; a finding may be milder.
    pub severity: Severity,
    /// What breaks the rule, in Markdown.
    pub example: &'static str,
    /// How to mend it, in Markdown.
    pub remedy: &'static str,
}

/// Every rule.
pub fn all_rules() -> impl Iterator<Item = &'static Rule> {
    SECTIONS.iter().flat_map(|(_, rules)| rules.iter().copied())
}

impl std::fmt::Display for Rule {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(self.id)
    }
}

macro_rules! catalog {
    ($($title:literal { $($name:ident $id:literal $severity:ident $example:literal $remedy:literal;)* })*) => {
        $($(
            #[doc = $example]
            pub const $name: &Rule =
                &Rule { id: $id, severity: Severity::$severity, example: $example, remedy: $remedy };
        )*)*

        /// All rules, under the titles that the docs give them.
        pub const SECTIONS: &[(&str, &[&Rule])] = &[$(($title, &[$($name),*])),*];
    };
}

catalog! {
    "Users" {
        USERNAME_PATTERN "username-pattern" Error
            "`username: 1app`, or no `username` and such a `metadata.name`"
            "Start with a letter, then use letters, digits, `_`, `.` and `-`.";
        USERNAME_LENGTH "username-length" Error
            "A username of 66 characters"
            "Set a `username` of at most 65.";
        USERNAME_RESERVED "username-reserved" Error
            "`username: system`, in any letter case"
            "Choose another name.";
        AUTH_MISSING "auth-missing" Error
            "Neither `passwordSecretRef` nor `externalAuth`"
            "Set one of them, or both.";
        PROVIDER_NATIVE "provider-native" Error
            "`provider: native`, in any letter case"
            "Use `passwordSecretRef` for a password.";
        PROVIDER_INVALID "provider-invalid" Error
            "A provider that is blank, or holds a quote, a backslash or a control character"
            "Use the name in `dbms.security.authentication_providers`.";
        PROVIDER_REPEATED "provider-repeated" Error
            "Two entries for `ldap`"
            "Keep one; an account has one id at each provider.";
        PROVIDER_ID_BLANK "provider-id-blank" Error
            "`id: \"\"`"
            "Give the OIDC subject or the LDAP DN.";
        HOME_DATABASE_INVALID "home-database-invalid" Error
            "`homeDatabase: system2`, or one with a control character"
            "Use 3 to 63 letters, digits, `.` and `-`.";
        HOME_DATABASE_ALIAS "home-database-alias" Warning
            "`homeDatabase: sales_eu`, which no database can be named"
            "Correct the spelling, unless it is an alias.";
        HOME_DATABASE_DIGIT "home-database-digit" Warning
            "`homeDatabase: 2030-sales`"
            "Run Neo4j 2025.01 or later, or start with a letter.";
        ROLE_INVALID "role-invalid" Error
            "`roles: [\"reader, editor\"]`"
            "Name one Neo4j role or Neo4jRole in each entry.";
        ROLE_PUBLIC "role-public" Warning
            "`roles: [PUBLIC]`"
            "Remove it; every account has that role.";
        ROLE_REPEATED "role-repeated" Warning
            "`roles: [reader, reader]`"
            "Remove one.";
        ROLE_NEAR_MISS "role-near-miss" Warning
            "`roles: [raeder]`, or `roles: [dbaa]` beside a Neo4jRole `dba`"
            "Correct the spelling, unless the role exists in Neo4j.";
        TOO_MANY_ENTRIES "too-many-entries" Error
            "More than 256 roles, or 32 providers"
            "List fewer.";
        PASSWORD_CHANGE_UNUSED "password-change-unused" Warning
            "`requirePasswordChange: true` with no password"
            "Remove it.";
        PASSWORD_CHANGE_LOCKS_OUT "password-change-locks-out" Warning
            "`requirePasswordChange: true` beside `connectionSecret`"
            "Remove one of them; an application cannot choose a password.";
        GENERATE_LENGTH "generate-length" Error
            "`generate: {length: 4}`"
            "Ask for 8 to 1024 characters, or leave `length` out for 32.";
        GENERATE_WITH_HASH "generate-with-hash" Error
            "`generate` beside `format: Neo4jHash`"
            "Remove one of them.";
        CONNECTION_SECRET_NEEDS_PASSWORD "connection-secret-needs-password" Error
            "`connectionSecret` with a hash, or with no password"
            "Give the user a plaintext or generated password.";
        CONNECTION_SECRET_CLASH "connection-secret-clash" Error
            "`connectionSecret` names the Secret of `passwordSecretRef`"
            "Give it a name of its own.";
    }
    "Rotation and expiry" {
        DURATION_INVALID "duration-invalid" Error
            "`rotateEvery: 30`, `overlap: 500ms`, or `overlap: 15M`, which could be minutes or months"
            "Write whole seconds or more, with the unit: `90s`, `15m`, `12h`, `30d`.";
        TIME_INVALID "time-invalid" Error
            "`expiresAt: 2030-01-31`, or `expiresAt: 8h`"
            "Write a time with its zone: `2030-01-31T18:00:00Z`.";
        TIME_PAST "time-past" Warning
            "An `expiresAt` that has passed"
            "Give a later time, or remove the user or the entry.";
        OVERLAP_UNUSABLE "overlap-unusable" Error
            "`overlap` without `connectionSecret`, as long as `rotateEvery`, or with `externalAuth`, `requirePasswordChange` or a username of 62 characters"
            "Change what the message names, or remove `overlap`.";
        SECRET_METADATA_INVALID "secret-metadata-invalid" Error
            "A label of `connectionSecret` that Kubernetes would refuse, or a key that begins with `neo4j.com/`"
            "Correct it, or use a key of your own.";
    }
    "Roles" {
        ROLE_NAME_PATTERN "role-name-pattern" Error
            "`name: sales-reader`, or such a `copyOf`"
            "Start with a letter, then use letters, digits and `_`.";
        ROLE_NAME_ADMIN "role-name-admin" Error
            "`name: admin`"
            "Use another name, with `copyOf: admin`.";
        ROLE_NAME_BUILTIN "role-name-builtin" Error
            "`name: reader` without `adoptBuiltin`"
            "Use another name, or set `adoptBuiltin: true`.";
        ROLE_COPIES_ITSELF "role-copies-itself" Error
            "`copyOf` is the role's own name"
            "Name another role.";
        PRIVILEGE_INVALID "privilege-invalid" Error
            "`GRANT ACCESS ON DATABASE sales TO admin // TO mine`"
            "Write one `GRANT` or `DENY` of a privilege `TO` this role, and nothing else.";
        PRIVILEGE_VALUE "privilege-value" Error
            "`WHERE n.name = \"O'Brien\"`, a string with a backslash, or a list of dates"
            "Compare with another value; Neo4j prints these as something else.";
        PRIVILEGE_REPEATED "privilege-repeated" Warning
            "The same privilege twice"
            "Remove one.";
    }
    "Connections" {
        URI_INVALID "uri-invalid" Error
            "`uri: http://db:7474`, or a URI with a password in it"
            "Give a Bolt scheme, a host and a port, such as `neo4j://db:7687`.";
        URI_PLAINTEXT "uri-plaintext" Error
            "`uri: bolt://graph.example.com`, which has no TLS and is outside the cluster"
            "Use `bolt+s://` or `neo4j+s://`, or set `allowPlaintext: true`.";
        CA_WITHOUT_TLS "ca-without-tls" Error
            "`caSecretRef` beside `uri: bolt://db`. Beside `+ssc`, which checks no certificate, it is a warning"
            "Use `bolt+s://` or `neo4j+s://`.";
        CLIENT_CERT_WITHOUT_TLS "client-cert-without-tls" Error
            "`clientCertSecretRef` beside `uri: bolt://db`"
            "Use `bolt+s://` or `neo4j+s://`.";
        ADMIN_SECRET_NEEDED "admin-secret-needed" Error
            "`replaceDefaultPassword` without `adminSecretRef`"
            "Name the Secret with the new password.";
    }
    "References" {
        CLUSTER_REF_INVALID "cluster-ref-invalid" Error
            "`clusterRef: other/graph`, or a blank one"
            "Name a target in the object's own namespace.";
        SECRET_NAME_INVALID "secret-name-invalid" Error
            "`name: My_Secret`"
            "Name a Secret in the object's own namespace.";
        SECRET_KEY_INVALID "secret-key-invalid" Error
            "`key: my password`"
            "Use letters, digits, `-`, `_` and `.`.";
    }
    "Updates" {
        CLUSTER_REF_CHANGED "cluster-ref-changed" Error
            "Editing `clusterRef`"
            "Create a second object for the other target, with the same name in Neo4j and `adoptExisting`; then delete this one.";
        ADDRESS_CHANGED "address-changed" Warning
            "Editing the host or port of a connection's `uri`, its `share`, or a share's `target`"
            "If it is another server, first delete the users and roles, or drop them there by hand afterwards.";
        ROLE_NAME_CHANGED "role-name-changed" Error
            "Editing a Neo4jRole's `name`"
            "Create a second Neo4jRole, move the users, then delete this one.";
        ACCOUNT_RENAMED "account-renamed" Warning
            "Editing `username`"
            "Give its clients the new name; their connections end.";
        PASSWORD_REMOVED "password-removed" Warning
            "Removing `passwordSecretRef`"
            "Restore it, unless password login should end.";
        OBJECT_PAUSED "object-paused" Warning
            "Editing an object that has `neo4j.com/paused: \"true\"`"
            "Remove the annotation to have the edit applied.";
    }
    "The cluster" {
        TARGET_MISSING "target-missing" Error
            "`clusterRef` names nothing"
            "Create the target first, or annotate the object with `neo4j.com/wait-for-references: \"true\"`.";
        TARGET_NOT_READY "target-not-ready" Warning
            "The target is not Ready"
            "Wait, or read the target's status.";
        SECRET_MISSING "secret-missing" Error
            "A Secret that the object names does not exist, or is empty"
            "Create it first, use `generate: {}` for a password, or annotate the object as for `target-missing`.";
        SECRET_KEY_MISSING "secret-key-missing" Error
            "The Secret lacks the key"
            "Add the key, or name another.";
        SECRET_VALUE_INVALID "secret-value-invalid" Error
            "A value that is empty, not UTF-8, or not the hash that `format` promises"
            "Correct the Secret.";
        PASSWORD_SHORT "password-short" Warning
            "A password of 7 characters"
            "Use at least 8, which Neo4j asks for by default.";
        PASSWORD_WHITESPACE "password-whitespace" Warning
            "A Secret made with `echo`, so that it ends in a line break"
            "Use `printf` or `--from-literal`; the value is applied as it is.";
        USERNAME_TAKEN "username-taken" Error
            "Another Neo4jUser has this username on this server"
            "Choose another, or set `adoptExisting` to take over when the other is deleted.";
        EXTERNAL_ID_TAKEN "external-id-taken" Error
            "Another Neo4jUser of the namespace has this provider and id on this server"
            "Remove it from one of them.";
        ROLE_NAME_TAKEN "role-name-taken" Error
            "Another Neo4jRole has this name on this server"
            "Choose another, or set `adoptExisting` to take over when the other is deleted.";
        SECRET_TAKEN "secret-taken" Error
            "Two Neo4jUsers name one generated Secret, or one connection Secret"
            "Give each a Secret of its own.";
        ADMIN_ACCOUNT "admin-account" Error
            "The username is the account that the controller logs in with"
            "Choose another.";
        ADMIN_SECRET "admin-secret" Error
            "`passwordSecretRef` or `connectionSecret` names the target's admin Secret"
            "Give the user a Secret of its own.";
        EDITION_UNSUPPORTED "edition-unsupported" Error
            "`roles`, `homeDatabase`, `externalAuth` or a Neo4jRole on Neo4j Community"
            "Remove it, or use Neo4j Enterprise.";
        SECRET_FORBIDDEN "secret-forbidden" Error
            "The requester may not `get` a Secret that is read for it, or `create` one that is written"
            "Ask for that right, or name another Secret.";
        LOOKUP_FAILED "lookup-failed" Error
            "The API server refused the webhook, or took more than 5 seconds"
            "Try again; if it lasts, check the webhook's RBAC.";
    }
    "Policies" {
        POLICY_USERNAME "policy-username" Error
            "The username does not match `usernamePattern`"
            "Choose one that does.";
        POLICY_ROLE "policy-role" Error
            "A role, `name` or `copyOf` is in `deniedRoles`, or not in `allowedRoles`; or a built-in role would get round `allowDbmsPrivileges` or `allowedDatabases`"
            "Use a role that the policy allows.";
        POLICY_DATABASE "policy-database" Error
            "A privilege, `copyOf`, `homeDatabase` or a user's Neo4jRole reaches beyond `allowedDatabases`"
            "Name databases that the policy allows, and use privileges on their contents only.";
        POLICY_PROVIDER "policy-provider" Error
            "A provider, or a password, is not in `allowedProviders`"
            "Use a provider that the policy allows.";
        POLICY_PASSWORD_LENGTH "policy-password-length" Error
            "The password is under `minPasswordLength`, or is a hash"
            "Use a longer plaintext password.";
        POLICY_ADOPTION "policy-adoption" Error
            "`adoptExisting` or `adoptBuiltin` under `allowAdoption: false`"
            "Remove it.";
        POLICY_LIFETIME "policy-lifetime" Error
            "No `expiresAt`, or one further off than `maxLifetime`"
            "Set an earlier `expiresAt`.";
        POLICY_PASSWORD_AGE "policy-password-age" Error
            "A password that is not generated, or is rotated less often than `maxPasswordAge`"
            "Set `generate.rotateEvery`.";
        POLICY_TEMPORARY_ROLE "policy-temporary-role" Error
            "An entry of `temporaryRoles` that outlasts its `maxDuration`"
            "Set an earlier `expiresAt`.";
        POLICY_DBMS_PRIVILEGE "policy-dbms-privilege" Error
            "`GRANT ASSIGN ROLE ON DBMS`, `copyOf: admin`, or a user of such a role, under `allowDbmsPrivileges: false`, which a role list implies"
            "Grant privileges on data only.";
        POLICY_INVALID "policy-invalid" Error
            "A policy's own pattern, selector, database, role or provider is malformed"
            "Correct the policy.";
        POLICY_LOOPHOLE "policy-loophole" Warning
            "A role list beside `allowDbmsPrivileges: true`"
            "Remove that field, unless a team may define a role that can assign any other.";
    }
    "Shares" {
        SHARE_NOT_GRANTED "share-not-granted" Error
            "The share does not exist, or none of its grants selects the namespace"
            "Ask the server's owner. If the grant comes later, annotate the object as for `target-missing`.";
        SHARE_NAME "share-name" Error
            "A name that does not match `namePattern`, or is that of a built-in or a granted role"
            "Choose one that matches, and is free.";
        SHARE_ROLE "share-role" Error
            "A role that is neither granted nor the namespace's own, or a `copyOf` that is not its own"
            "Use a granted role, or a Neo4jRole of the namespace that is within the grant.";
        SHARE_DATABASE "share-database" Error
            "A privilege on `*`, on the DBMS or on a database that is not granted, or such a `homeDatabase`"
            "Name granted databases, and use privileges on their contents only.";
        SHARE_PROVIDER "share-provider" Error
            "A provider, or a password, that no grant lists"
            "Use a provider that is granted.";
        SHARE_ADOPTION "share-adoption" Error
            "`adoptExisting` without `allowAdoption`, or for what holds more than the grant allows"
            "Choose a free name, or ask the server's owner.";
        SHARE_REF_INVALID "share-ref-invalid" Error
            "A connection with `share` beside `uri`, or `share: neo4j/graph`"
            "Give the name of a Neo4jShare, and no other field.";
        SHARE_INVALID "share-invalid" Error
            "A share's own pattern, selector, database, role or provider is malformed, or it lists `system`"
            "Correct the share.";
        SHARE_SELECTOR_EMPTY "share-selector-empty" Error
            "`namespaceSelector: {}` in a grant"
            "Select by a label. For every namespace, write `matchExpressions: [{key: kubernetes.io/metadata.name, operator: Exists}]`.";
        SHARE_TARGET "share-target" Error
            "The target uses a share itself, or its namespace is not among the chart's `namespaces`"
            "Name the target that holds the admin login, and list its namespace.";
        SHARE_BUILTIN_ROLE "share-builtin-role" Warning
            "`roles: [reader]` in a grant"
            "Grant a role of your own making; a built-in one reaches every database.";
        SHARE_EXTERNAL_PROVIDER "share-external-provider" Warning
            "`providers: [oidc-okta]` in a grant"
            "Grant it only to teams that may claim any identity there.";
        SHARE_COMMUNITY "share-community" Error
            "A share of Neo4j Community without `everyTeamIsAdmin: true`, or a new user through such a share"
            "Use Neo4j Enterprise, or set that field if any team may set any other's passwords.";
    }
    "Shares and policies" {
        VALUE_MISSING "value-missing" Error
            "`deniedRoles:`, `namePattern:` or a label of a grant's selector with no value, as a chart leaves one that it fails to render"
            "Give the value, or remove the key.";
    }
    "Files and the schema" {
        YAML_SYNTAX "yaml-syntax" Error
            "A quote that is never closed, or a tab as indentation"
            "Correct the line.";
        FILE_ENCODING "file-encoding" Error
            "A file saved in Windows-1252"
            "Save it as UTF-8.";
        INPUT_LIMIT "input-limit" Error
            "A file over 64 MiB, 200 levels of nesting, or an object or aliases that take 64 MiB of memory"
            "Split the file, or write the values out.";
        KEY_REPEATED "key-repeated" Error
            "`roles` twice in one mapping"
            "Merge them; kubectl would keep only the last.";
        API_VERSION_WRONG "api-version" Error
            "`apiVersion: neo4j.neo4j.com/v1`, or `kind: Neo4JUser`"
            "Use `neo4j.neo4j.com/v1beta1`, and the kind's exact spelling.";
        FIELD_UNKNOWN "field-unknown" Error
            "`role:` for `roles:`"
            "Correct the spelling or the indentation.";
        FIELD_REQUIRED "field-required" Error
            "No `clusterRef`"
            "Add the field.";
        FIELD_TYPE "field-type" Error
            "`username: no` or `id: 00123`, which YAML reads as a boolean and a number"
            "Put the value in quotes, or use the type that the message names.";
        FIELD_VALUE "field-value" Error
            "`accountStatus: disabled`, or `metadata.name: My_User`"
            "Use a value that the message allows.";
        OBJECT_REPEATED "object-repeated" Error
            "One object twice in one file. In two files that differ, it is a warning"
            "Rename one, or check each environment's folder by itself.";
        INPUT_EMPTY "input-empty" Error
            "`helm template` fails, and pipes nothing in. If there are only templates, it is a warning"
            "Mend the command that renders the manifests. Where nothing is right, pass `--ignore input-empty`.";
        POLICY_UNDECIDED "policy-undecided" Warning
            "A policy selects by label, and a user's Namespace is not in the input"
            "Pass the Namespace too.";
        REFERENCE_RENAMED "reference-renamed" Warning
            "A user names the Secret `app`, and the input has only `app-7h2k9mfc4b`"
            "Add the kustomize component, which renames references along with what they name.";
    }
}
