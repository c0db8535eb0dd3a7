//! The words of a history. An action that does not apply does nothing, so any part of a script is a script. `Debug`
//! prints them as Rust, to be pasted into `regressions`.

use crate::model::object::{Kind, ObjectKey};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// As the first action: every server is of that edition.
    Community,

    /// A role takes only the target.
    Create(Id, Target, Name, Source),
    Edit(Id, Change),
    Delete(Id),
    /// Deletes the object, and removes its finalizer by hand.
    ForceDelete(Id),
    /// Gives the namespace's own Secret a new password.
    Rotate(Namespace),
    DeletePasswordSecret(Id),
    DeleteConnectionSecret(Id),
    /// Once all is at rest, a cluster policy begins to refuse every write to a connection Secret.
    RefuseConnectionSecrets,
    /// Keeps the object, its status and its Secrets, in place of the last backup.
    Backup(Id),
    /// The controller is down while the object and its Secrets vanish.
    Lose(Id),
    Restore(Namespace),
    RestoreSecrets(Namespace),
    /// The controller starts on statuses and Secrets as an earlier release wrote them.
    Upgrade,
    /// The controller starts with a new key for its digests.
    LoseKey,
    /// The controller starts, and cannot read its key until the next `Settle`.
    HideKey,
    /// Deletes the CRDs, and with them every object.
    Uninstall,

    /// Makes the target, or changes its address.
    Point(Namespace, Target, Address),
    DeleteTarget(Namespace, Target),
    Stop(Server),
    Start(Server),
    ByHand(Server, Name, Tampering),
    /// Between two rests, the holder of the object's account replaces its password, if Neo4j asks for that.
    ChoosePassword(Id),
    /// For longer than the deletion's grace.
    Wait,
    /// The clock jumps by this many seconds.
    Jump(u16),

    /// Takes this many steps of the object's pass, and begins one if none is under way.
    Advance(Id, u8),
    /// The next step of the object's pass goes wrong.
    Fail(Id, Fault),
    /// Takes the object's pass to its end.
    Run(Id),
    /// The object's next pass audits its password.
    Audit(Id),
    Resync,
    Crash,
    /// Watches and new logins stand still, until the next `CatchUp` or `Settle`.
    Lag,
    /// One login gets a stage further.
    Connect(Namespace, Target),
    CatchUp,
    /// Passes run until none has anything to do. Every script ends with this, once all servers are up.
    Settle,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    Suspend,
    Activate,
    Rename(Name),
    Adopt,
    Retain,
    StopRetaining,
    Pause,
    Unpause,
    Use(Source),
    /// Sets `requirePasswordChange`.
    AskToChoose,
    Publish,
    Unpublish,
    RequestRotation,
    /// This and the next apply to a generated password.
    ToggleRotateEvery,
    /// It brings a connection Secret with it.
    ToggleOverlap,
    ToggleEnv,
    /// In this many seconds.
    Expire(u16),
    NeverExpire,
    /// Lists a role for this many seconds.
    Lend(RoleEntry, u16),
    /// Adds the entry to a user's roles, or removes it.
    ToggleRole(RoleEntry),
    /// Adds a DENY to a role's privileges, or removes it.
    ToggleDeny,
}

/// How a user logs in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    /// From the namespace's own Secret. At first it has the same password in every namespace.
    Given,
    /// Generated, in a Secret that is named after the account, so that an heir names it too.
    Generated,
    /// Generated, in a Secret that is named after the object.
    GeneratedApart,
    SingleSignOn,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RoleEntry {
    BuiltIn,
    ByRoleName,
    ByObjectName,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tampering {
    Make,
    Remove,
    SetPassword,
    Reactivate,
    /// A role for an account, or a privilege for a role.
    Grant,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    LostRequest,
    LostReply,
    /// A statement waits on a lock. Any other request is lost.
    Lock,
    /// A statement meets a deadlock, and is rolled back. Any other request is lost.
    Deadlock,
}

/// Only `Rogue` reaches the server that lies, and it has no password to the one that is imitated.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Namespace {
    Red,
    Blue,
    Rogue,
}

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Slot {
    Role1,
    Role2,
    User1,
    User2,
    User3,
}

/// An object's namespace and name.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct Id(pub Namespace, pub Slot);

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Target {
    Main,
    Spare,
}

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Server {
    Prod,
    Staging,
    /// It repeats the ids of `Prod`.
    Liar,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Address {
    ProdHost,
    ProdAlias,
    StagingHost,
    LiarHost,
}

/// A name in Neo4j.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Name {
    Alice,
    Bob,
    /// On `Prod`, the admin account of a target that no object uses.
    Operator,
    /// The role that every Neo4jRole asks for.
    Analyst,
    /// The second accounts of users with an overlap.
    AliceAlt,
    BobAlt,
    OperatorAlt,
}

impl Namespace {
    pub const ALL: [Self; 3] = [Self::Red, Self::Blue, Self::Rogue];

    pub fn text(self) -> &'static str {
        ["red", "blue", "rogue"][self as usize]
    }

    pub fn named(text: &str) -> Self {
        Self::ALL.into_iter().find(|namespace| namespace.text() == text).expect("a namespace that no script has")
    }

    pub fn reaches(self, server: Server) -> bool {
        server == Server::Staging || (server == Server::Liar) == (self == Self::Rogue)
    }

    /// The server that has this id, among those that the namespace reaches.
    pub fn server_with_id(self, id: &str) -> Option<Server> {
        Server::ALL.into_iter().find(|server| server.id() == id && self.reaches(*server))
    }
}

impl Slot {
    pub const ALL: [Self; 5] = [Self::Role1, Self::Role2, Self::User1, Self::User2, Self::User3];

    pub fn named(text: &str) -> Self {
        Self::ALL.into_iter().find(|slot| slot.text() == text).expect("an object that no script has")
    }

    pub fn text(self) -> &'static str {
        ["role1", "role2", "user1", "user2", "user3"][self as usize]
    }

    pub fn kind(self) -> Kind {
        if self <= Self::Role2 { Kind::Role } else { Kind::User }
    }
}

impl Id {
    pub fn key(self) -> ObjectKey {
        ObjectKey::new(self.1.kind(), self.0.text(), self.1.text())
    }
}

impl Target {
    pub const ALL: [Self; 2] = [Self::Main, Self::Spare];

    pub fn text(self) -> &'static str {
        ["main", "spare"][self as usize]
    }

    pub fn named(text: &str) -> Self {
        if text == Self::Main.text() { Self::Main } else { Self::Spare }
    }
}

impl Server {
    pub const ALL: [Self; 3] = [Self::Prod, Self::Staging, Self::Liar];

    /// The id that it gives.
    pub fn id(self) -> &'static str {
        ["prod", "staging", "prod"][self as usize]
    }
}

impl Address {
    pub const ALL: [Self; 4] = [Self::ProdHost, Self::ProdAlias, Self::StagingHost, Self::LiarHost];

    pub fn text(self) -> &'static str {
        ["prod:7687", "alias:7687", "staging:7687", "liar:7687"][self as usize]
    }

    pub fn server(self) -> Server {
        [Server::Prod, Server::Prod, Server::Staging, Server::Liar][self as usize]
    }
}

impl Name {
    pub const ALL: [Self; 7] =
        [Self::Alice, Self::Bob, Self::Operator, Self::Analyst, Self::AliceAlt, Self::BobAlt, Self::OperatorAlt];

    pub fn text(self) -> &'static str {
        ["alice", "bob", "operator", "analyst", "alice_alt", "bob_alt", "operator_alt"][self as usize]
    }

    /// The name itself, unless it is that of a second account.
    pub fn primary(self) -> Self {
        Self::ALL[self as usize % 4]
    }

    pub fn alternate(self) -> Self {
        Self::ALL[self as usize + 4]
    }

    pub fn named(text: &str) -> Self {
        Self::ALL.into_iter().find(|name| name.text() == text).expect("a name that no script has")
    }
}

impl RoleEntry {
    pub fn text(self) -> &'static str {
        ["reader", Name::Analyst.text(), Slot::Role1.text()][self as usize]
    }
}
