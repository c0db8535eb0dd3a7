//! Reading a target's login, keeping a session open for each distinct one, and trying again at a pace that fits the
//! failure.

use std::rc::{Rc, Weak};
use std::time::Duration;

use neo4j_user_shared::target::Target;
use tokio::sync::Notify;
use tokio::time::sleep;
use tracing::Instrument;

use super::context::Context;
use super::resync::Resync;
use super::scheduler::{LoginState, Route};
use super::worker;
use crate::kubernetes;
use crate::model::error::{Cause, Failure, Neo4jError};
use crate::model::login::Login;
use crate::neo4j::session::Session;

const API_RETRY: Duration = Duration::from_secs(1);

/// One login, for all targets that have it. Its tasks end when the last of them lets go of it.
pub struct SharedLogin {
    pub login: Rc<Login>,
    replaces_default_password: bool,
    pub route: Rc<Route>,
    relogin: Rc<Notify>,
}

#[derive(Default)]
pub struct Logins(Vec<Weak<SharedLogin>>);

/// The task that keeps one login open.
struct Keeper<R> {
    context: Rc<Context>,
    login: Rc<Login>,
    replaces_default_password: bool,
    route: Rc<Route>,
    relogin: Rc<Notify>,
    /// Is told each new state, and is to set it on the route.
    report: R,
}

impl SharedLogin {
    pub fn state(&self) -> LoginState {
        self.route.state.borrow().clone()
    }

    /// Logs in anew, without waiting for the back-off.
    pub fn log_in_again(&self) {
        self.relogin.notify_one();
    }
}

impl Drop for SharedLogin {
    fn drop(&mut self) {
        self.route.closed.cancel();
    }
}

impl Logins {
    /// The shared login that equals this one. A new one is started, and tells `report` how it fares.
    pub fn share(
        &mut self,
        context: &Rc<Context>,
        login: Login,
        replaces_default_password: bool,
        report: impl Fn(Rc<Route>, LoginState) + 'static,
    ) -> Rc<SharedLogin> {
        self.0.retain(|shared| shared.strong_count() > 0);
        let is_equal = |shared: &Rc<SharedLogin>| {
            *shared.login == login && shared.replaces_default_password == replaces_default_password
        };
        if let Some(shared) = self.0.iter().filter_map(Weak::upgrade).find(is_equal) {
            return shared;
        }
        let (login, route, relogin) = (Rc::new(login), Rc::new(Route::default()), Rc::new(Notify::new()));
        route.state.replace(LoginState::Connecting);
        let shared = Rc::new(SharedLogin {
            login: login.clone(),
            replaces_default_password,
            route: route.clone(),
            relogin: relogin.clone(),
        });
        self.0.push(Rc::downgrade(&shared));

        worker::start(context, &route);
        let (span, closed) = (tracing::info_span!("login", address = login.address()), route.closed.clone());
        let keeper = Keeper { context: context.clone(), login, replaces_default_password, route, relogin, report };
        context.spawn(async move {
            closed.run_until_cancelled(keeper.keep().instrument(span)).await;
        });
        shared
    }
}

impl<R: Fn(Rc<Route>, LoginState)> Keeper<R> {
    async fn keep(self) {
        let mut last: Option<(Cause, Duration)> = None;
        loop {
            let was_refused = last.is_some_and(|(cause, _)| cause.is_refused_login());
            let failure = match Box::pin(self.open(self.replaces_default_password && !was_refused)).await {
                Ok(session) => {
                    last = None;
                    match Box::pin(self.serve(Rc::new(session))).await {
                        // It has just tried this very login; another attempt would only count towards a lockout.
                        Some(failure) if failure.cause.is_refused_login() && !self.replaces_default_password => failure,
                        _ => {
                            (self.report)(self.route.clone(), LoginState::Connecting);
                            continue;
                        }
                    }
                }
                Err(failure) => failure,
            };
            let delay = back_off(failure.cause, last);
            last = Some((failure.cause, delay));
            (self.report)(self.route.clone(), LoginState::Failed(failure));
            tokio::select! {
                () = sleep(delay) => {}
                () = self.relogin.notified() => last = None,
            }
        }
    }

    /// Resyncs until the session ends. Returns none if a new login was asked for.
    async fn serve(&self, session: Rc<Session>) -> Option<Failure> {
        (self.report)(self.route.clone(), LoginState::Open(session.clone()));
        let settings = &self.context.settings;
        // Audits are found due at a resync, so they cannot be more frequent than those.
        let interval = settings.audit_interval.into_iter().fold(settings.resync_interval, Duration::min);
        let resyncs = async {
            let mut resync = Resync::default();
            loop {
                sleep(interval).await;
                if let Err(error) = Box::pin(resync.run(&self.context, &self.route, &session)).await {
                    tracing::warn!(%error, "the resync failed");
                }
            }
        };
        tokio::select! {
            failure = session.ended() => Some(failure),
            () = self.relogin.notified() => None,
            () = resyncs => None,
        }
    }

    async fn open(&self, replace_default: bool) -> Result<Session, Failure> {
        let transactions = &self.context.settings.metrics.transactions;
        let open = || Session::open(self.login.clone(), transactions.clone());
        let failure = match open().await {
            Err(failure) if replace_default && failure.cause == Cause::WrongPassword => failure,
            other => return other,
        };
        match Session::replace_default_password(&self.login, transactions.clone()).await {
            Ok(()) => tracing::info!("replaced the default password of the account neo4j"),
            Err(Neo4jError::Connection(refusal)) if refusal.cause == Cause::WrongPassword => return Err(failure),
            Err(Neo4jError::Refused(why)) => {
                return Err(failure.cause.because(format!("{}; replaceDefaultPassword failed: {why}", failure.detail)));
            }
            Err(error) => return Err(error.into_failure()),
        }
        open().await
    }
}

/// The login that a target and its Secrets give. It waits for an API server that does not answer.
pub async fn read_login(context: &Context, target: &Target) -> Result<Login, Failure> {
    let uri = target.uri(&context.settings.bolt_address);
    loop {
        match kubernetes::logins::of(target, &uri, &context.api, &context.secrets).await {
            Ok(login) => return login,
            Err(error) if error.is_forbidden() => return Err(Cause::Configuration.because(error.to_string())),
            Err(error) => {
                tracing::warn!(namespace = target.namespace, target_name = target.name, %error, "trying again")
            }
        }
        sleep(API_RETRY).await;
    }
}

/// The wait before another login, given the last cause and wait.
fn back_off(cause: Cause, last: Option<(Cause, Duration)>) -> Duration {
    let (first, longest) = match cause {
        // Three failed logins lock the account, for its other users too. A changed Secret is a new login.
        Cause::WrongPassword => (30, 300),
        Cause::LockedOut => (10, 300),
        Cause::Unreachable => (1, 10),
        _ => (2, 30),
    };
    // A wrong password and the lockout that it leads to are one run of failures.
    let continues = |before: Cause| before == cause || (before.is_refused_login() && cause.is_refused_login());
    let doubled = last.filter(|(before, _)| continues(*before)).map(|(_, delay)| delay * 2);
    doubled.unwrap_or_default().clamp(Duration::from_secs(first), Duration::from_secs(longest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_password_and_its_lockout_share_one_back_off() {
        let mut last = None;
        let delays =
            [Cause::WrongPassword, Cause::LockedOut, Cause::WrongPassword, Cause::LockedOut, Cause::WrongPassword].map(
                |cause| {
                    let delay = back_off(cause, last);
                    last = Some((cause, delay));
                    delay.as_secs()
                },
            );
        assert_eq!(delays, [30, 60, 120, 240, 300]);
        assert_eq!(back_off(Cause::Unreachable, last), Duration::from_secs(1));
    }
}
