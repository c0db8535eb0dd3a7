//! Keeping each target bound to its login, and telling the store, the scheduler and its status how it stands.

mod sharing;

use std::collections::BTreeMap;
use std::rc::Rc;

use k8s_openapi::jiff::Timestamp;
use kube::api::DynamicObject;
use neo4j_user_shared::api::Neo4jConnection;
use neo4j_user_shared::target::TargetKind;
use neo4j_user_shared::watch::Key;
use tokio::sync::mpsc::UnboundedSender;

use super::binding::Binding;
use super::context::Context;
use super::logins::{Logins, read_login};
use super::scheduler::{LoginState, Route};
use super::{objects, shares};
use crate::decide::share;
use crate::decide::status::Connectivity;
use crate::kubernetes::logins;
use crate::kubernetes::watches::Scope;
use crate::model::error::Failure;
use crate::model::login::Login;
use crate::model::target::{Access, Described, TargetState};

/// The end of something that [`Targets`] started in the background.
pub enum Message {
    SecretsRead {
        target: Key,
        read: u64,
        login: Result<Login, Failure>,
    },
    Login(Rc<Route>, LoginState),
    /// With the connection as it is stored, if the write succeeded.
    Reported(Key, Option<Box<Neo4jConnection>>),
}

pub struct Targets {
    context: Rc<Context>,
    messages: UnboundedSender<Message>,
    bindings: BTreeMap<Key, Binding>,
    logins: Logins,
    /// The scopes in which every object and target has been listed.
    started: Vec<Scope>,
    /// The others are no longer waited for.
    is_out_of_patience: bool,
    /// Every share and namespace has been listed.
    knows_shares: bool,
}

impl Targets {
    pub fn new(context: Rc<Context>, messages: UnboundedSender<Message>) -> Self {
        Self {
            context,
            messages,
            bindings: BTreeMap::new(),
            logins: Logins::default(),
            started: Vec::new(),
            is_out_of_patience: false,
            knows_shares: false,
        }
    }

    pub fn start(&mut self, scopes: Vec<Scope>, knows_shares: bool) {
        let has_learnt_shares = knows_shares && !self.knows_shares;
        if has_learnt_shares {
            self.knows_shares = true;
            self.context.spawn(shares::report_forever(self.context.clone()));
        }
        let is_due = |(key, binding): &(&Key, &Binding)| {
            scopes.iter().any(|scope| is_in(scope, &key.namespace)) || (has_learnt_shares && binding.share().is_some())
        };
        let keys: Vec<_> = self.bindings.iter().filter(is_due).map(|(key, _)| key.clone()).collect();
        self.started.extend(scopes);
        self.require_shared();
        keys.iter().for_each(|key| self.read(key));
    }

    /// Until a target is read, any account may be its admin and any claim its objects'. One whose namespace cannot be
    /// listed must not keep the others in doubt for good.
    pub fn stop_waiting(&mut self) {
        self.is_out_of_patience = true;
        let keys: Vec<_> = self.bindings.keys().filter(|key| !self.is_started(&key.namespace)).cloned().collect();
        keys.iter().for_each(|key| self.read(key));
    }

    fn is_started(&self, namespace: &str) -> bool {
        self.started.iter().any(|scope| is_in(scope, namespace))
    }

    /// Notes that an object names this target.
    pub fn require(&mut self, key: Key) {
        if !self.bindings.contains_key(&key) {
            self.bindings.insert(key.clone(), Binding::default());
            self.read(&key);
        }
    }

    pub fn put(&mut self, kind: TargetKind, object: &DynamicObject) {
        self.describe(Key::of(&object.metadata), Described::new(kind, object));
    }

    pub fn put_connection(&mut self, connection: Neo4jConnection) {
        let (key, described) = (Key::of(&connection.metadata), Described::of_connection(&connection));
        let is_replaced = self.bindings.entry(key.clone()).or_default().connection.observe(connection);
        self.describe(key.clone(), described);
        if is_replaced {
            self.refresh(&key);
        }
    }

    pub fn remove(&mut self, kind: TargetKind, key: Key) {
        self.bindings.entry(key.clone()).or_default().objects.remove(&kind);
        self.read(&key);
    }

    pub fn remove_connection(&mut self, key: Key) {
        self.bindings.entry(key.clone()).or_default().connection.object = None;
        self.remove(TargetKind::Connection, key);
    }

    pub fn note_secret(&mut self, secret: &Key) {
        let keys: Vec<_> = self.depending_on(secret).cloned().collect();
        keys.iter().for_each(|key| self.read(key));
    }

    pub fn uses_secret(&self, secret: &Key) -> bool {
        self.depending_on(secret).next().is_some()
    }

    /// Forgets the targets that nothing names, with their logins, and puts right the statuses that others have written.
    pub fn sweep(&mut self) {
        let context = self.context.clone();
        self.forget_deleted_shares();
        self.bindings.retain(|key, binding| {
            let is_needed = !binding.objects.is_empty()
                || context.store.borrow().of_target(key).next().is_some()
                || context.store.borrow().shares.targets().any(|(_, shared)| shared == key);
            if !is_needed {
                context.store.borrow_mut().remove_target(key);
                context.scheduler.set_route(key, None);
            }
            is_needed
        });
        for key in self.bindings.keys().cloned().collect::<Vec<_>>() {
            // No watch tells when the right to read a Secret comes back.
            let has_no_login = self.bindings.get(&key).is_some_and(|binding| matches!(binding.current, Some(Err(_))));
            if has_no_login { self.read(&key) } else { self.refresh(&key) }
        }
    }

    pub fn handle(&mut self, message: Message) {
        match message {
            Message::SecretsRead { target, read, login } => self.bind(&target, read, login),
            Message::Login(route, state) => self.note_login(&route, state),
            Message::Reported(key, stored) => {
                let Some(binding) = self.bindings.get_mut(&key) else { return };
                if binding.connection.end_write(stored) {
                    self.refresh(&key);
                }
            }
        }
    }

    fn depending_on(&self, secret: &Key) -> impl Iterator<Item = &Key> {
        let from = self.bindings.range(Key::new(&secret.namespace, "")..);
        from.take_while(|(key, _)| key.namespace == secret.namespace)
            .filter(|(_, binding)| binding.target().is_some_and(|target| logins::depends_on(target, &secret.name)))
            .map(|(key, _)| key)
    }

    fn describe(&mut self, key: Key, described: Described) {
        let binding = self.bindings.entry(key.clone()).or_default();
        let old = binding.objects.insert(described.target.kind, described.clone());
        if old.as_ref() == Some(&described) {
            return;
        }
        let request = |described: &Described| described.target.reconcile_requested_at.clone();
        if let (Some(old), Some(Ok(shared))) = (&old, &binding.current)
            && request(old) != request(&described)
        {
            shared.log_in_again();
        }
        self.read(&key);
    }

    /// Reads the target's Secrets in the background. Until then its objects go the way that they went before.
    fn read(&mut self, key: &Key) {
        let is_started = self.is_started(&key.namespace);
        let Some(binding) = self.bindings.get_mut(key) else { return };
        // A grant is not followed while Secrets are read, so the way through its share ends here.
        if binding.share().is_none() && self.context.store.borrow().target(key).share.is_some() {
            self.context.scheduler.set_route(key, None);
        }
        if self.context.scheduler.route(key).is_none() {
            let mut state = binding.unread_state();
            if !is_started && self.is_out_of_patience {
                state.access = Access::NotReady("Its namespace cannot be listed.".to_owned());
            }
            self.context.store.borrow_mut().set_target(key.clone(), state);
        }
        binding.reads += 1;
        binding.is_reading = true;
        if !is_started || (binding.share().is_some() && !self.knows_shares) {
            return;
        }
        if binding.share().is_some() {
            binding.release_logins();
        }
        let Some(target) = binding.target().filter(|target| target.share.is_none()).cloned() else {
            binding.current = None;
            binding.is_reading = false;
            return self.refresh(key);
        };
        let (context, messages, key, read) = (self.context.clone(), self.messages.clone(), key.clone(), binding.reads);
        self.context.spawn(async move {
            let login = Box::pin(read_login(&context, &target)).await;
            messages.send(Message::SecretsRead { target: key, read, login }).ok();
        });
    }

    fn bind(&mut self, key: &Key, read: u64, login: Result<Login, Failure>) {
        let Some(binding) = self.bindings.get_mut(key).filter(|binding| binding.reads == read) else { return };
        let replaces_default = binding.target().is_some_and(|target| target.replace_default_password);
        let messages = self.messages.clone();
        let report = move |route, state| drop(messages.send(Message::Login(route, state)));
        binding.current = Some(login.map(|login| self.logins.share(&self.context, login, replaces_default, report)));
        binding.is_reading = false;
        self.refresh(key);
    }

    fn note_login(&mut self, route: &Rc<Route>, state: LoginState) {
        if let (LoginState::Failed(old), LoginState::Failed(new)) = (&*route.state.borrow(), &state)
            && old.is_like(new)
        {
            return;
        }
        route.state.replace(state);
        route.changed.notify_waiters();
        let uses_it = |binding: &Binding| binding.uses(|shared| Rc::ptr_eq(&shared.route, route));
        let keys: Vec<_> =
            self.bindings.iter().filter(|(_, binding)| uses_it(binding)).map(|(key, _)| key.clone()).collect();
        keys.iter().for_each(|key| self.refresh(key));
    }

    /// Tells the store and the scheduler how the target stands, and wakes its objects if that is news to them.
    fn refresh(&mut self, key: &Key) {
        let context = self.context.clone();
        let Some(binding) = self.bindings.get_mut(key) else { return };
        let old_route = context.scheduler.route(key);
        if binding.is_reading && (old_route.is_none() || binding.current.is_none()) {
            return;
        }
        let (store, now) = (context.store.borrow(), Timestamp::now());
        let before = store.target(key);
        let own = binding.standing(&key.name, &before, now);
        let named = binding.share().map(|name| share::named(&store, key, name, &own.state, now));
        let stands = named.as_ref().map_or(own.state, |named| named.state.clone());
        let borrowed = share::fallback(&store, key, &stands).or(named);
        drop(store);

        let offline = &context.scheduler.offline;
        let (state, route) = match borrowed {
            None => (stands.clone(), Some(own.login.as_ref().map_or(offline, |shared| &shared.route).clone())),
            Some(share::Borrowed { state, owner: None }) => (state, Some(offline.clone())),
            Some(share::Borrowed { state, owner: Some(owner) }) => (state, context.scheduler.route(&owner)),
        };
        let is_rerouted = old_route.as_ref().map(Rc::as_ptr) != route.as_ref().map(Rc::as_ptr);
        context.scheduler.set_route(key, route.clone());
        context.store.borrow_mut().set_target(key.clone(), state.clone());

        // A new login that finds all as it was is no news.
        let (is_news, server) = match route.map(|route| route.state.borrow().clone()) {
            None | Some(LoginState::Connecting) => (false, None),
            Some(LoginState::Open(it)) => (binding.note_seen(&state, Some(&it.server)), Some(it.server.clone())),
            Some(LoginState::Absent | LoginState::Failed(_)) => (binding.note_seen(&state, None), None),
        };
        if is_news {
            log(key, &state);
        }
        if is_news || is_rerouted {
            objects::wake_all(&context, key);
        }
        self.report(key, &Connectivity { target: &stands, server: server.as_deref(), refused: own.refused.as_ref() });
        if is_news || is_rerouted || *before != state {
            self.refresh_borrowers(key);
        }
    }

    /// Writes the Neo4jConnection's status if it differs. Someone else's write alone does not lead here.
    fn report(&mut self, key: &Key, found: &Connectivity<'_>) {
        let Some(binding) = self.bindings.get_mut(key).filter(|binding| !binding.is_reading) else { return };
        let Some(write) = binding.connection.begin_write(found) else { return };
        let (context, messages, key) = (self.context.clone(), self.messages.clone(), key.clone());
        self.context.spawn(async move {
            messages.send(Message::Reported(key, write.send(&context.api).await)).ok();
        });
    }
}

fn is_in(scope: &Scope, namespace: &str) -> bool {
    scope.as_ref().is_none_or(|only| only == namespace)
}

fn log(key: &Key, state: &TargetState) {
    let (namespace, target_name) = (&key.namespace, &key.name);
    match (&state.access, state.access.verdict()) {
        (Access::Open, _) => tracing::info!(namespace, target_name, address = state.address(), "connected"),
        (_, verdict) => {
            tracing::warn!(namespace, target_name, why = verdict.map(|it| it.message), "the target cannot be used")
        }
    }
}
