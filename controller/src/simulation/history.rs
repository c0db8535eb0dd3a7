//! Playing one script.

use std::rc::Rc;
use std::time::Duration;

use super::controller::{Controller, DELETION_GRACE, Turn};
use super::coverage::{Case, Coverage};
use super::oracle::{Checked, Invariant, Oracle};
use super::script::{Action, Fault, Id, Name, Server, Tampering};
use super::world::{World, manifests};
use crate::model::digest::DigestKey;
use crate::model::error::Error;
use crate::model::server::Edition;

/// Far more than the longest chain of objects that wait for each other.
const MAX_ROUNDS: usize = 12;

struct History {
    world: World,
    controller: Controller,
    oracle: Oracle,
    is_lagging: bool,
    /// A password was set by hand, or a restored status is not known for one, which only an audit finds.
    needs_audits: bool,
}

pub fn play(script: &[Action]) -> Checked<Coverage> {
    let mut history = History::new(script, None);
    history.play(script).map(|()| history.oracle.coverage)
}

/// Every action and every step, up to the first violation.
pub fn trace(script: &[Action]) -> String {
    let mut history = History::new(script, Some(Vec::new()));
    history.play(script).ok();
    history.controller.trace.unwrap_or_default().join("\n")
}

impl History {
    fn new(script: &[Action], trace: Option<Vec<String>>) -> Self {
        let edition = if script.first() == Some(&Action::Community) { Edition::Community } else { Edition::Enterprise };
        let (mut world, mut controller, mut oracle) = (World::new(edition), Controller::default(), Oracle::default());
        controller.trace = trace;
        controller.restart(&mut world, &mut oracle);
        controller.catch_up(&mut world, &mut oracle);
        Self { world, controller, oracle, is_lagging: false, needs_audits: false }
    }

    fn play(&mut self, script: &[Action]) -> Checked {
        for action in script {
            if let Some(trace) = &mut self.controller.trace {
                trace.push(format!("{action:?}"));
            }
            self.act(*action)?;
            self.catch_up();
        }
        if let Some(trace) = &mut self.controller.trace {
            trace.push("(the end)".to_owned());
        }
        self.world.servers.iter_mut().for_each(|server| server.is_up = true);
        self.settle()
    }

    fn act(&mut self, action: Action) -> Checked {
        let Self { world, controller, oracle, .. } = self;
        oracle.note_action(action, world);
        match action {
            Action::Community => {}
            Action::Create(id, ..) if !world.cluster.can_create(id) => {}
            Action::Create(id, target, name, source) => {
                world.cluster.create(id, manifests::object(id, target, name, source), world.now)
            }
            Action::Edit(id, change) => {
                if let Some(edited) =
                    world.cluster.objects.get(&id).map(|object| manifests::edited(object, change, world.now))
                {
                    world.cluster.store(id, edited);
                }
            }
            Action::Delete(id) => world.cluster.delete(id, world.now),
            Action::ForceDelete(id) => world.cluster.remove(id),
            Action::Rotate(namespace) => {
                let password = world.cluster.new_password();
                world.give_password(namespace, &password);
            }
            Action::DeletePasswordSecret(id) => world.delete_secret(id, manifests::password_secret),
            Action::DeleteConnectionSecret(id) => world.delete_secret(id, manifests::connection_secret),
            Action::RefuseConnectionSecrets => {
                self.settle()?;
                self.world.cluster.refuses_connection_secrets = true;
            }
            Action::Backup(id) => world.back_up(id),
            Action::Lose(id) => {
                world.delete_secret(id, manifests::password_secret);
                world.delete_secret(id, manifests::connection_secret);
                world.cluster.remove(id);
                controller.restart(world, oracle);
            }
            Action::Restore(namespace) => {
                if let Some(id) = world.restore(namespace) {
                    oracle.note_restore(id, world);
                }
            }
            Action::RestoreSecrets(namespace) => world.restore_secrets(namespace),
            Action::Upgrade => {
                world.downgrade();
                controller.restart(world, oracle);
                self.needs_audits = true;
            }
            Action::LoseKey => {
                world.lose_key();
                controller.restart(world, oracle);
            }
            Action::HideKey => {
                world.provisional_key = Some(Rc::new(DigestKey::provisional(world.cluster.new_password().as_bytes())));
                controller.restart(world, oracle);
            }
            Action::Uninstall => world.cluster.delete_crds(world.now),
            Action::Point(namespace, _, address) if !namespace.reaches(address.server()) => {}
            Action::Point(namespace, target, address) => {
                world.targets[namespace as usize][target as usize] = Some(address)
            }
            Action::DeleteTarget(namespace, target) => world.targets[namespace as usize][target as usize] = None,
            Action::Stop(server) => world.server_mut(server).is_up = false,
            Action::Start(server) => world.server_mut(server).is_up = true,
            Action::ByHand(server, name, tampering) => self.tamper(server, name, tampering),
            Action::ChoosePassword(id) => self.choose_password(id)?,
            Action::Wait => world.now += DELETION_GRACE,
            Action::Jump(seconds) => world.now += Duration::from_secs(seconds.into()),
            Action::Advance(id, steps) => self.advance(id, steps)?,
            Action::Fail(id, fault) => drop(self.turn(id, Some(fault))?),
            Action::Run(id) => {
                world.now += Duration::from_secs(1);
                self.run(id)?;
            }
            Action::Audit(id) => drop(controller.audits_due.insert(id)),
            Action::Resync => controller.resync(world),
            Action::Crash => {
                if !controller.under_way().is_empty() {
                    oracle.coverage.note(Case::CrashInPass);
                }
                controller.restart(world, oracle);
            }
            Action::Lag => self.is_lagging = true,
            Action::Connect(namespace, target) => controller.connect(namespace, target, world),
            Action::CatchUp => self.is_lagging = false,
            Action::Settle => self.settle()?,
        }
        Ok(())
    }

    fn catch_up(&mut self) {
        if !self.is_lagging {
            self.controller.catch_up(&mut self.world, &mut self.oracle);
        }
    }

    fn tamper(&mut self, server: Server, name: Name, tampering: Tampering) {
        let password = self.world.cluster.new_password();
        if name != Name::Operator && self.world.server_mut(server).tamper(name, tampering, password) {
            self.needs_audits |= matches!(tampering, Tampering::Make | Tampering::SetPassword);
            self.oracle.note_tampering((server, name), tampering, &self.world);
        }
    }

    fn choose_password(&mut self, id: Id) -> Checked {
        self.settle()?;
        let Some((server, name)) = self.oracle.watched_account(id, &self.world, &self.controller.targets) else {
            return Ok(());
        };
        let chosen = self.world.cluster.new_password();
        if let Some(first) = self.world.server_mut(server).choose_password(name, chosen.clone()) {
            self.oracle.note_choice(&self.world.cluster.objects[&id], first, chosen);
        }
        self.settle()
    }

    fn turn(&mut self, id: Id, fault: Option<Fault>) -> Checked<Turn> {
        self.controller.turn(id, fault, &mut self.world, &mut self.oracle)
    }

    fn advance(&mut self, id: Id, steps: u8) -> Checked {
        for _ in 0..steps {
            if !matches!(self.turn(id, None)?, Turn::GoesOn) {
                break;
            }
        }
        Ok(())
    }

    fn run(&mut self, id: Id) -> Checked<Turn> {
        loop {
            match self.turn(id, None)? {
                Turn::GoesOn => {}
                end => return Ok(end),
            }
        }
    }

    fn settle(&mut self) -> Checked {
        self.is_lagging = false;
        self.world.provisional_key = None;
        self.catch_up();
        for id in self.controller.under_way() {
            self.run(id)?;
            self.catch_up();
        }
        self.come_to_rest()?;
        if self.needs_audits {
            self.controller.audits_due.extend(self.world.cluster.objects.keys());
            self.come_to_rest()?;
        }
        self.oracle.check_rest(&self.world, &self.controller.targets, &self.controller.timers)
    }

    /// Gives each object a pass in turn, until all have had one with no effect, and none has failed but for a refusal.
    fn come_to_rest(&mut self) -> Checked {
        let ids = self.world.cluster.ids();
        let mut turns = ids.iter().cycle().take(ids.len() * MAX_ROUNDS);
        let mut quiet_passes = 0;
        self.controller.resync(&mut self.world);
        while quiet_passes < ids.len() {
            let Some(id) = turns.next() else {
                return Invariant::ComesToRest.broken("the passes never end".to_owned());
            };
            let effects = self.controller.effects;
            let has_ended = match self.run(*id)? {
                Turn::Failed(Error::Kubernetes(error)) => error.is_forbidden(),
                end => matches!(end, Turn::Ended),
            };
            self.catch_up();
            quiet_passes += 1;
            if !has_ended || self.controller.effects > effects {
                self.controller.resync(&mut self.world);
                quiet_passes = 0;
            }
        }
        Ok(())
    }
}
