//! What can happen around a share, and a script of it for each seed.

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::simulation::script::{Change, Fault, Id, Name, Namespace, RoleEntry, Slot, Source, Tampering, Target};

pub const TEAMS: [Namespace; 2] = [Namespace::Red, Namespace::Blue];

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Create(Id, Target, Name, Source),
    Edit(Id, Change),
    Delete(Id),
    /// Adds this to the grant, or takes it out.
    Toggle(Term),
    /// Gives the namespace the label that the grant selects, or takes it away.
    ToggleLabel(Namespace),
    /// Deletes the share, or applies it again.
    ToggleShare,
    Point(Namespace, Target, Way),
    /// On the shared server.
    ByHand(Name, Tampering),
    Advance(Id, u8),
    Fail(Id, Fault),
    Run(Id),
    Crash,
    Settle,
}

/// One thing that a grant may allow.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Term {
    /// Without it, the pattern matches every name but `Bob`.
    NameBob,
    /// The database of each role's GRANT.
    Sales,
    /// The database of its DENY.
    Hr,
    Reader,
    SingleSignOn,
    Adoption,
}

/// What a team's connection says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Share,
    /// Its own server, which repeats the shared one's ids.
    Liar,
    /// The shared server's address, with a wrong password.
    Guess,
    Deleted,
}

impl Term {
    pub const ALL: [Self; 6] = [Self::NameBob, Self::Sales, Self::Hr, Self::Reader, Self::SingleSignOn, Self::Adoption];
}

struct Generator {
    rng: SmallRng,
    script: Vec<Action>,
    objects: Vec<(Id, Target, Name)>,
}

pub fn generate(seed: u64) -> Vec<Action> {
    let mut generator = Generator { rng: SmallRng::seed_from_u64(seed), script: Vec::new(), objects: Vec::new() };
    for term in Term::ALL {
        if generator.rng.random_bool(if term == Term::Adoption { 0.35 } else { 0.75 }) {
            generator.script.push(Action::Toggle(term));
        }
    }
    if generator.rng.random_bool(0.3) {
        generator.impostor();
    }
    if generator.rng.random_bool(0.4) {
        generator.create(Id(Namespace::Red, Slot::Role1), Target::Main, Name::Analyst);
    }
    generator.create(Id(Namespace::Red, Slot::User1), Target::Main, Name::Alice);
    for _ in 0..generator.rng.random_range(3..12) {
        generator.next();
    }
    generator.script
}

impl Generator {
    fn next(&mut self) {
        let (id, target, name) = *self.objects.choose(&mut self.rng).unwrap();
        let other_name = self.pick(&[Name::Alice, Name::Bob, Name::Bob, Name::Operator]);
        let action = match self.rng.random_range(0..22) {
            0..4 => Action::Toggle(self.pick(&Term::ALL)),
            4 => Action::ToggleLabel(id.0),
            5 => self.pick(&[Action::ToggleShare, Action::ToggleShare, Action::Crash, Action::Settle]),
            6 | 7 => Action::Point(id.0, target, self.pick(&[Way::Share, Way::Deleted, Way::Guess, Way::Liar])),
            8 | 9 => {
                let name = self.pick(&[name, other_name, Name::Analyst]);
                Action::ByHand(
                    name,
                    self.pick(&[Tampering::Make, Tampering::Make, Tampering::Grant, Tampering::Remove]),
                )
            }
            10..13 => {
                let new = Id(self.pick(&TEAMS), self.pick(&Slot::ALL));
                let (target, name) = (self.pick(&Target::ALL), self.pick(&[name, other_name]));
                return self.create(new, target, if name == Name::Analyst { other_name } else { name });
            }
            13 | 14 => Action::Delete(id),
            15..17 => Action::Edit(id, Change::Suspend),
            _ => Action::Edit(id, self.change(other_name)),
        };
        self.script.push(action);
        self.work(id);
    }

    fn change(&mut self, name: Name) -> Change {
        use Change::{Activate, Adopt, Pause, Rename, Retain, ToggleDeny, ToggleRole, Unpause, Use};
        let role = ToggleRole(self.pick(&[RoleEntry::BuiltIn, RoleEntry::ByRoleName, RoleEntry::ByObjectName]));
        let login = Use(self.source());
        self.pick(&[
            Activate,
            Activate,
            Adopt,
            Pause,
            Unpause,
            Rename(name),
            Retain,
            ToggleDeny,
            role,
            role,
            role,
            login,
        ])
    }

    /// A team claims a name on its own server that exists on the shared one, and tries to bring the claim along.
    fn impostor(&mut self) {
        let (team, name) = (Namespace::Blue, self.pick(&[Name::Bob, Name::Analyst]));
        let [owner, heir] = if name == Name::Bob { [Slot::User1, Slot::User2] } else { [Slot::Role1, Slot::Role2] };
        self.script.extend([Action::ByHand(name, Tampering::Make), Action::Point(team, Target::Spare, Way::Liar)]);
        self.create(Id(team, owner), Target::Spare, name);
        if self.rng.random_bool(0.5) {
            self.script.push(Action::Point(team, Target::Spare, Way::Share));
            return self.work(Id(team, owner));
        }
        let way = self.pick(&[Way::Share, Way::Guess]);
        self.script.push(Action::Point(team, Target::Main, way));
        self.create(Id(team, heir), Target::Main, name);
        self.script.extend([Action::Edit(Id(team, heir), Change::Adopt), Action::Delete(Id(team, owner))]);
        self.work(Id(team, owner));
        self.script.push(Action::Point(team, Target::Main, Way::Share));
    }

    fn create(&mut self, id: Id, target: Target, name: Name) {
        let source = self.source();
        self.objects.push((id, target, name));
        self.script.push(Action::Create(id, target, name, source));
        let role = self.pick(&[RoleEntry::BuiltIn, RoleEntry::ByRoleName]);
        for (change, chance) in [(Change::Adopt, 0.3), (Change::ToggleRole(role), 0.5), (Change::ToggleDeny, 0.3)] {
            if self.rng.random_bool(chance) {
                self.script.push(Action::Edit(id, change));
            }
        }
        self.work(id);
    }

    /// Gives the object a whole pass, or a part of one that may end badly.
    fn work(&mut self, id: Id) {
        if self.rng.random_bool(0.75) {
            return self.script.push(Action::Run(id));
        }
        self.script.push(Action::Advance(id, self.rng.random_range(1..8)));
        let fault = self.pick(&[Fault::LostReply, Fault::LostRequest]);
        match self.rng.random_range(0..4) {
            0 => self.script.push(Action::Crash),
            1 => self.script.push(Action::Fail(id, fault)),
            _ => {}
        }
    }

    fn source(&mut self) -> Source {
        self.pick(&[Source::Given, Source::Given, Source::Generated, Source::SingleSignOn])
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.rng).unwrap()
    }
}
