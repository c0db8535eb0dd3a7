//! Short runs of actions, each about one thing that can go wrong.

use rand::Rng;

use super::Generator;
use crate::simulation::script::{
    Action, Address, Change, Fault, Id, Name, Namespace, RoleEntry, Slot, Source, Tampering,
};

type Theme = fn(&mut Generator);

pub const THEMES: [Theme; 23] = [
    Generator::rotation,
    Generator::overlap,
    Generator::overlap,
    Generator::expiry,
    Generator::rival,
    Generator::race,
    Generator::liar,
    Generator::hand_over,
    Generator::deletion,
    Generator::access,
    Generator::login,
    Generator::refusal,
    Generator::roles,
    Generator::role_deletion,
    Generator::restore,
    Generator::lost_key,
    Generator::person,
    Generator::namesake,
    Generator::targets,
    Generator::round_trip,
    Generator::outage,
    Generator::by_hand,
    Generator::lag,
];

impl Generator {
    fn rival(&mut self) {
        let namespace = self.namespace();
        let (.., name) = self.object();
        let name = if self.chance(75) { name } else { self.username() };
        self.create(namespace, name);
    }

    /// Two passes reach for one name, a few steps at a time.
    fn race(&mut self) {
        let (first, _, wanted) = self.object();
        let name = if wanted == Name::Analyst { wanted } else { self.username() };
        let (namespace, server) = (self.namespace(), self.server());
        let second = self.apply(namespace, name).unwrap_or_else(|| self.object().0);
        self.some_of(&[
            (Action::Edit(first, Change::Rename(name)), 80),
            (Action::Edit(second, Change::Rename(name)), 80),
            (Action::ByHand(server, name, Tampering::Make), 30),
            (Action::ByHand(server, wanted, Tampering::Remove), 30),
            (Action::Edit(first, Change::Adopt), 40),
            (Action::Edit(second, Change::Adopt), 40),
        ]);
        for id in [first, second].repeat(3) {
            let steps = self.rng.random_range(1..=4);
            self.some_of(&[(Action::Advance(id, steps), 100), (Action::Fail(id, Fault::LostReply), 15)]);
        }
    }

    /// The server that lies gets the name while its owner is away, and then both have it.
    fn liar(&mut self) {
        let (id, target, name) = self.object();
        self.push(Action::Backup(id));
        self.push(Action::Lose(id));
        self.create(Namespace::Rogue, name);
        self.push(Action::RestoreSecrets(id.0));
        self.push(Action::Restore(id.0));
        self.objects.push((id, target, name));
        if self.chance(50) { self.deletion() } else { self.access() }
    }

    fn hand_over(&mut self) {
        let (owner, _, name) = self.object();
        if self.chance(25) {
            self.push(Action::Edit(owner, Change::Suspend));
        }
        let Some(heir) = self.create(owner.0, name) else { return self.deletion() };
        self.push(Action::Edit(heir, Change::Adopt));
        self.delete(owner, Action::Delete);
        self.work(owner);
        if self.chance(25) {
            self.delete(heir, Action::Delete);
        }
        self.work(heir);
    }

    fn deletion(&mut self) {
        let (id, ..) = self.object();
        if self.chance(35) {
            let change = self.pick(&[Change::Retain, Change::Retain, Change::StopRetaining]);
            self.push(Action::Edit(id, change));
        }
        if self.chance(20) {
            self.push(Action::Edit(id, Change::Suspend));
        }
        match self.rng.random_range(0..20) {
            0 => self.push(Action::Uninstall),
            1..5 => self.delete(id, Action::ForceDelete),
            _ => self.delete(id, Action::Delete),
        }
        self.work(id);
    }

    fn access(&mut self) {
        use Change::{Activate, Adopt, Pause, Rename, Suspend, Unpause};
        let name = self.username();
        self.edit(&[Suspend, Suspend, Activate, Rename(name), Rename(name), Adopt, Pause, Unpause]);
    }

    fn login(&mut self) {
        let ((id, ..), source) = (self.object(), self.source());
        let action = match self.rng.random_range(0..12) {
            0..3 => Action::Rotate(id.0),
            3..5 => Action::DeletePasswordSecret(id),
            5 => Action::DeleteConnectionSecret(id),
            6 => Action::Audit(id),
            _ => return self.edit(&[Change::Use(source), Change::Use(source), Change::Publish, Change::Unpublish]),
        };
        self.push(action);
        self.work(id);
    }

    fn rotation(&mut self) {
        let (id, ..) = self.object();
        let (jump, request) =
            (Action::Jump(self.pick(&[30, 61, 300, 1000])), Action::Edit(id, Change::RequestRotation));
        self.some_of(&[(Action::Edit(id, Change::ToggleRotateEvery), 35), (Action::Edit(id, Change::ToggleEnv), 15)]);
        self.some_of(&[(request, 50), (jump, 70)]);
        self.work(id);
    }

    fn overlap(&mut self) {
        let (id, ..) = self.object();
        self.push(Action::Edit(id, Change::ToggleOverlap));
        self.work(id);
        for _ in 0..self.rng.random_range(1..=2) {
            let jump = Action::Jump(self.pick(&[30, 61, 300]));
            self.some_of(&[(Action::Edit(id, Change::RequestRotation), 65), (Action::Advance(id, 7), 30)]);
            self.work(id);
            self.some_of(&[(jump, 50)]);
        }
    }

    fn expiry(&mut self) {
        let (seconds, entry) = (self.pick(&[0, 50, 200]), self.pick(&[RoleEntry::BuiltIn, RoleEntry::ByRoleName]));
        self.edit(&[
            Change::Expire(seconds),
            Change::Expire(seconds),
            Change::NeverExpire,
            Change::Lend(entry, seconds),
        ]);
        self.some_of(&[(Action::Jump(100), 60)]);
    }

    fn refusal(&mut self) {
        let (id, ..) = self.object();
        self.script.extend([Action::Edit(id, Change::Publish), Action::RefuseConnectionSecrets]);
        if self.chance(70) { self.login() } else { self.access() }
    }

    fn role_deletion(&mut self) {
        let (user, target, name) = self.object();
        let (role, entry) = (Id(user.0, Slot::Role1), self.pick(&[RoleEntry::ByRoleName, RoleEntry::ByObjectName]));
        self.objects.push((role, target, Name::Analyst));
        self.some_of(&[
            (Action::Create(role, target, name, Source::Given), 100),
            (Action::Edit(role, Change::ToggleDeny), 30),
            (Action::Edit(user, Change::ToggleRole(entry)), 100),
            (Action::Run(role), 90),
            (Action::Run(user), 90),
            (Action::Edit(role, Change::Retain), 60),
        ]);
        if self.chance(70) {
            self.delete(role, Action::Delete);
        }
        self.work(role);
    }

    fn roles(&mut self) {
        if self.chance(30) {
            let (id, ..) = self.object();
            self.create(id.0, Name::Analyst);
        }
        let entry = self.pick(&[RoleEntry::BuiltIn, RoleEntry::ByRoleName, RoleEntry::ByObjectName]);
        self.edit(&[Change::ToggleRole(entry), Change::ToggleRole(entry), Change::ToggleDeny]);
    }

    fn restore(&mut self) {
        let (id, target, name) = self.object();
        self.push(Action::Backup(id));
        if self.chance(60) {
            self.pick(&[Self::login as Theme, Self::access, Self::deletion])(self);
        }
        let namespace = if self.chance(70) { id.0 } else { Namespace::Blue };
        if self.chance(70) {
            self.push(Action::Lose(id));
        }
        let restored = Id(namespace, id.1);
        self.objects.push((restored, target, name));
        if self.chance(50) {
            self.push(Action::RestoreSecrets(namespace));
        }
        self.push(Action::Restore(namespace));
        if self.chance(10) {
            self.push(Action::Upgrade);
        }
        self.work(restored);
        let last = self.pick(&[
            Action::RestoreSecrets(namespace),
            Action::Edit(restored, Change::RequestRotation),
            Action::Resync,
        ]);
        self.push(last);
    }

    /// The key goes, or the digests turn plain, while a pass is under way, or just before something changes.
    fn lost_key(&mut self) {
        let (id, ..) = self.object();
        self.work(id);
        let loss = self.pick(&[Action::LoseKey, Action::LoseKey, Action::HideKey, Action::Upgrade]);
        self.push(loss);
        if self.chance(60) {
            self.pick(&[Self::login as Theme, Self::access, Self::rotation])(self);
        }
        self.work(id);
    }

    /// Someone replaces their first password, and then their account needs one again, or the key is lost.
    fn person(&mut self) {
        let ((id, _, name), server) = (self.object(), self.server());
        self.script.extend([Action::Edit(id, Change::AskToChoose), Action::ChoosePassword(id)]);
        for action in [
            self.pick(&[Action::LoseKey, Action::HideKey]),
            Action::Edit(id, Change::Suspend),
            Action::ByHand(server, name, Tampering::Remove),
            Action::LoseKey,
            Action::Edit(id, Change::Activate),
        ] {
            if self.chance(45) {
                self.push(action);
                self.work(id);
            }
        }
    }

    /// A retained account's object is made again, with the same Secret and perhaps another username.
    fn namesake(&mut self) {
        let ((id, target, _), name) = (self.object(), self.username());
        self.script.extend([Action::Edit(id, Change::Use(Source::GeneratedApart)), Action::Edit(id, Change::Retain)]);
        self.script.extend([Action::Run(id), Action::Delete(id), Action::Run(id)]);
        self.push(Action::Create(id, target, name, Source::GeneratedApart));
        self.work(id);
        if self.chance(40) {
            self.deletion();
        }
    }

    fn targets(&mut self) {
        let (id, target, _) = self.object();
        let address = match id.0 {
            Namespace::Rogue => self.pick(&[Address::LiarHost, Address::StagingHost]),
            _ => self.pick(&[Address::ProdHost, Address::ProdAlias, Address::StagingHost]),
        };
        let action =
            if self.chance(75) { Action::Point(id.0, target, address) } else { Action::DeleteTarget(id.0, target) };
        self.push(action);
        self.work(id);
    }

    /// A target is pointed at another server, and back.
    fn round_trip(&mut self) {
        let (id, target, _) = self.object();
        self.push(Action::Point(id.0, target, Address::StagingHost));
        self.work(id);
        if self.chance(50) {
            self.pick(&[Self::rival as Theme, Self::access, Self::login, Self::by_hand])(self);
        }
        let home = self.pick(&[Address::ProdHost, Address::ProdAlias]);
        self.push(Action::Point(id.0, target, if id.0 == Namespace::Rogue { Address::LiarHost } else { home }));
        self.work(id);
    }

    fn outage(&mut self) {
        use Action::{Crash, Delete, DeleteTarget, Settle, Start, Stop, Wait};
        let ((id, target, _), server) = (self.object(), self.server());
        let actions = [Stop(server), DeleteTarget(id.0, target), Delete(id), Crash, Wait, Settle, Start(server)];
        self.some_of(&actions.map(|action| (action, 40)));
        self.work(id);
    }

    fn by_hand(&mut self) {
        use Tampering::{Grant, Make, Reactivate, Remove, SetPassword};
        let ((id, _, name), server) = (self.object(), self.server());
        let name = if self.chance(75) { name } else { self.username() };
        let tampering = self.pick(&[Make, Make, Remove, Remove, SetPassword, Reactivate, Grant]);
        self.push(Action::ByHand(server, name, tampering));
        self.work(id);
    }

    fn lag(&mut self) {
        let (id, target, _) = self.object();
        let connect = Action::Connect(id.0, target);
        self.some_of(&[(Action::CatchUp, 30), (Action::Lag, 80), (Action::Crash, 30), (connect, 80), (connect, 80)]);
        self.work(id);
    }
}
