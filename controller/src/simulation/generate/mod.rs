//! A script for each seed. Each dwells on a few themes and a few objects, so that a short one gets somewhere.

mod themes;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use self::themes::THEMES;
use super::script::{Action, Change, Fault, Id, Name, Namespace, Server, Slot, Source, Target};

const MAX_OBJECTS: usize = 4;

struct Generator {
    rng: SmallRng,
    script: Vec<Action>,
    /// The objects that were made, with their targets and the names that they first wanted.
    objects: Vec<(Id, Target, Name)>,
    deleted: Vec<Id>,
    /// How often a pass is cut short, in percent.
    unrest: u32,
}

pub fn script(seed: u64) -> Vec<Action> {
    let mut generator = Generator {
        rng: SmallRng::seed_from_u64(seed),
        script: Vec::new(),
        objects: Vec::new(),
        deleted: Vec::new(),
        unrest: 0,
    };
    generator.unrest = generator.pick(&[10, 40, 70]);
    let is_community = generator.chance(15);
    if is_community {
        generator.push(Action::Community);
    }
    let name = if !is_community && generator.chance(15) { Name::Analyst } else { Name::Alice };
    generator.create(Namespace::Red, name);
    let themes = [(); 4].map(|()| generator.pick(&THEMES));
    let mut last_start = generator.script.len();
    for _ in 0..generator.rng.random_range(2..=7) {
        let start = generator.script.len();
        generator.pick(&themes)(&mut generator);
        if generator.chance(generator.unrest / 2) {
            generator.interleave(last_start, start);
        }
        last_start = start;
    }
    generator.script
}

impl Generator {
    fn create(&mut self, namespace: Namespace, name: Name) -> Option<Id> {
        let id = self.apply(namespace, name)?;
        self.work(id);
        Some(id)
    }

    /// Now and then it takes the name of an earlier object, which makes one only if that has gone.
    fn apply(&mut self, namespace: Namespace, name: Name) -> Option<Id> {
        let slots = if name == Name::Analyst { &Slot::ALL[..2] } else { &Slot::ALL[2..] };
        let is_new = |id: &Id| self.objects.iter().all(|(known, ..)| known != id);
        let new =
            slots.iter().map(|slot| Id(namespace, *slot)).find(is_new).filter(|_| self.objects.len() < MAX_OBJECTS);
        let id = match new {
            Some(id) if self.objects.is_empty() || self.chance(85) => id,
            _ => Some(self.object().0).filter(|id| slots.contains(&id.1))?,
        };
        let (target, source) = (self.pick(&[Target::Main, Target::Main, Target::Spare]), self.source());
        self.objects.push((id, target, name));
        self.push(Action::Create(id, target, name, source));
        if source != Source::SingleSignOn && name != Name::Analyst && self.chance(35) {
            self.push(Action::Edit(id, Change::Publish));
        }
        if self.chance(20) {
            self.push(Action::Edit(id, Change::Adopt));
        }
        Some(id)
    }

    fn delete(&mut self, id: Id, how: fn(Id) -> Action) {
        self.deleted.push(id);
        self.push(how(id));
    }

    fn edit(&mut self, changes: &[Change]) {
        let ((id, ..), change) = (self.object(), self.pick(changes));
        self.push(Action::Edit(id, change));
        self.work(id);
    }

    /// Gives the object a whole pass, or none, or a part of one that may end badly.
    fn work(&mut self, id: Id) {
        if !self.chance(self.unrest) {
            if self.chance(85) {
                self.push(Action::Run(id));
            }
            return;
        }
        let steps = self.rng.random_range(1..=11);
        self.push(Action::Advance(id, steps));
        match self.rng.random_range(0..8) {
            0 | 1 => self.push(Action::Crash),
            2 | 3 => self.script.extend([Action::Fail(id, Fault::LostReply), Action::Run(id)]),
            4 => {
                let fault = self.pick(&[Fault::LostRequest, Fault::Lock, Fault::Deadlock]);
                self.script.extend([Action::Fail(id, fault), Action::Run(id)]);
            }
            5 => {
                let (other, ..) = self.object();
                self.work(other);
            }
            _ => {}
        }
    }

    /// Shuffles the actions from `second` on among those from `first` on. Each run keeps its own order.
    fn interleave(&mut self, first: usize, second: usize) {
        let mut earliest = first;
        for index in second..self.script.len() {
            earliest = self.rng.random_range(earliest..=index.min(earliest + 2));
            self.script[earliest..=index].rotate_right(1);
            earliest += 1;
        }
    }

    /// Seldom one that was deleted.
    fn object(&mut self) -> (Id, Target, Name) {
        loop {
            let object = self.objects[self.rng.random_range(0..self.objects.len())];
            if !self.deleted.contains(&object.0) || self.chance(20) {
                return object;
            }
        }
    }

    fn namespace(&mut self) -> Namespace {
        use Namespace::{Blue, Red, Rogue};
        self.pick(&[Red, Red, Blue, Blue, Rogue])
    }

    /// Each action with that chance, in percent.
    fn some_of(&mut self, actions: &[(Action, u32)]) {
        for (action, percent) in actions {
            if self.chance(*percent) {
                self.push(*action);
            }
        }
    }

    fn username(&mut self) -> Name {
        if self.chance(8) { Name::Operator } else { self.pick(&[Name::Alice, Name::Bob, Name::Bob]) }
    }

    fn source(&mut self) -> Source {
        use Source::{Generated, GeneratedApart, Given, SingleSignOn};
        self.pick(&[Given, Given, Given, Generated, Generated, Generated, GeneratedApart, GeneratedApart, SingleSignOn])
    }

    fn server(&mut self) -> Server {
        if self.chance(80) { Server::Prod } else { self.pick(&Server::ALL) }
    }

    fn push(&mut self, action: Action) {
        self.script.push(action);
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.random_range(0..100) < percent
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.random_range(0..choices.len())]
    }
}
