//! What the controller knows of each target. It follows `reconcile::binding`.

use std::rc::Rc;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::password::AdminLogin;
use neo4j_user_shared::target::TargetKind;
use neo4j_user_shared::watch::Key;

use crate::decide::peers::Observation;
use crate::model::error::{Cause, Neo4jError};
use crate::model::login::Login;
use crate::model::server::{Identity, Server as Description};
use crate::model::store::Store;
use crate::model::target::{Access, TargetState};
use crate::simulation::script::{Address, Name, Namespace, Server, Target};
use crate::simulation::world::World;

thread_local! {
    static LOGINS: [Rc<Login>; Address::ALL.len()] = Address::ALL.map(|address| login(address, "neo4j"));
    static OPERATOR_LOGIN: Rc<Login> = login(Address::ProdAlias, Name::Operator.text());
}

/// How far a target's login has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Stage {
    /// Its Secrets have not been read.
    #[default]
    Unread,
    Connecting(Address),
    Open(Address),
    Failed(Address),
    /// With the last login that worked, and whether that still does.
    Gone {
        since: Timestamp,
        login: Option<Address>,
        is_open: bool,
    },
}

#[derive(Clone, Copy, Default)]
struct Binding {
    stage: Stage,
    last_working: Option<Address>,
    /// Where the server last described itself. The target's status keeps that across a crash.
    last_said: Option<Address>,
}

#[derive(Default)]
pub struct Targets([[Binding; Target::ALL.len()]; Namespace::ALL.len()]);

impl Stage {
    pub fn login(self) -> Option<Address> {
        match self {
            Self::Unread => None,
            Self::Connecting(address) | Self::Open(address) | Self::Failed(address) => Some(address),
            Self::Gone { login, .. } => login,
        }
    }

    /// The address, if the controller has a session there.
    pub fn session(self) -> Option<Address> {
        self.login().filter(|_| matches!(self, Self::Open(_) | Self::Gone { is_open: true, .. }))
    }

    pub fn is_connecting(self) -> bool {
        matches!(self, Self::Unread | Self::Connecting(_))
    }
}

impl Targets {
    pub fn stage(&self, namespace: Namespace, target: Target) -> Stage {
        self.0[namespace as usize][target as usize].stage
    }

    pub fn restart(&mut self, store: &mut Store) {
        for (namespace, target) in all() {
            let binding = &mut self.0[namespace as usize][target as usize];
            let last_said = binding.last_said.filter(|_| !matches!(binding.stage, Stage::Gone { .. }));
            *binding = Binding { last_said, ..Binding::default() };
            store.set_target(key(namespace, target), binding.state());
        }
        store.set_target(Key::new("operations", "main"), of_operator());
    }

    /// Takes one target a stage further.
    pub fn advance(&mut self, namespace: Namespace, target: Target, world: &World, store: &mut Store) {
        let binding = &mut self.0[namespace as usize][target as usize];
        let next = binding.next_stage(world.address(namespace, target), world);
        if binding.enter(next) {
            store.set_target(key(namespace, target), binding.state());
        }
    }

    pub fn catch_up(&mut self, world: &World, store: &mut Store) {
        for (namespace, target) in all() {
            let binding = &mut self.0[namespace as usize][target as usize];
            let before = binding.stage;
            while binding.enter(binding.next_stage(world.address(namespace, target), world)) {}
            if binding.stage != before {
                store.set_target(key(namespace, target), binding.state());
            }
        }
    }
}

impl Binding {
    fn next_stage(&self, address: Option<Address>, world: &World) -> Stage {
        let is_up = |address: Address| world.server(address.server()).is_up;
        match (address, self.stage) {
            (None, stage) => {
                let since = if let Stage::Gone { since, .. } = stage { since } else { world.now };
                Stage::Gone { since, login: self.last_working, is_open: self.last_working.is_some_and(is_up) }
            }
            (Some(address), stage) if stage.login() != Some(address) => Stage::Connecting(address),
            (Some(address), _) if is_up(address) => Stage::Open(address),
            (Some(address), _) => Stage::Failed(address),
        }
    }

    /// Returns whether the stage is a new one.
    fn enter(&mut self, stage: Stage) -> bool {
        if stage.session().is_some() {
            self.last_working = stage.session();
            self.last_said = stage.session();
        } else if stage.login() != self.last_said {
            self.last_said = None;
        }
        std::mem::replace(&mut self.stage, stage) != stage
    }

    fn state(&self) -> TargetState {
        let access = match self.stage {
            Stage::Unread | Stage::Connecting(_) => Access::Connecting,
            Stage::Open(_) => Access::Open,
            Stage::Failed(_) => Access::Failed(Cause::Unreachable.because("the server is down")),
            Stage::Gone { since, .. } => Access::Gone { why: "The target is gone.".to_owned(), since },
        };
        TargetState {
            kind: (!matches!(access, Access::Gone { .. })).then_some(TargetKind::Connection),
            access,
            login: self.stage.login().map(shared_login),
            identity: self.last_said.map(|address| identity(address.server())),
            ..TargetState::default()
        }
    }
}

/// A connection whose login works.
pub fn open(address: Address) -> TargetState {
    Binding { stage: Stage::Open(address), last_working: Some(address), last_said: Some(address) }.state()
}

/// A target on `Prod` that no object uses.
pub fn of_operator() -> TargetState {
    let (login, identity) = (Some(OPERATOR_LOGIN.with(Rc::clone)), Some(identity(Server::Prod)));
    TargetState { access: Access::Open, login, identity, ..TargetState::default() }
}

pub fn observe(
    world: &World,
    address: Address,
    is_asked_for: impl Fn(&str) -> bool,
) -> Result<Observation, Neo4jError> {
    let server = world.server(address.server());
    let snapshot = Rc::new(server.snapshot(is_asked_for)?);
    let description =
        Description { identity: identity(address.server()), edition: server.edition, ..Description::default() };
    Ok(Observation { login: shared_login(address), server: Rc::new(description), snapshot })
}

pub fn all() -> impl Iterator<Item = (Namespace, Target)> {
    Namespace::ALL.into_iter().flat_map(|namespace| Target::ALL.map(|target| (namespace, target)))
}

pub fn key(namespace: Namespace, target: Target) -> Key {
    Key::new(namespace.text(), target.text())
}

fn identity(server: Server) -> Identity {
    Identity { database_id: server.id().to_owned(), member_ids: [server.id().to_owned()].into() }
}

fn shared_login(address: Address) -> Rc<Login> {
    LOGINS.with(|logins| logins[address as usize].clone())
}

/// Each server has a password of its own, which a liar cannot repeat.
pub fn login(address: Address, username: &str) -> Rc<Login> {
    let password = format!("{username} on {:?}", address.server());
    let admin = AdminLogin { username: username.to_owned(), password: password.as_str().into() };
    Rc::new(Login::new(&format!("bolt://{}", address.text()), Some(admin), None).unwrap())
}
