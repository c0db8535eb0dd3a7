//! The steps of a renewal, as a function of what is stored and of the time.
//!
//! 1. **Stage.** Make a new authority and pair. Trust the new authority too, and keep serving the old pair.
//! 2. **Promote**, once every API server has had time to see that. Serve the new pair.
//! 3. **Retire**, once every replica has had time to see that. Trust only the new authority.
//!
//! An authority signs one certificate and its key is then dropped, so a stolen Secret can sign nothing.

use time::OffsetDateTime;

use crate::{Authority, Error, Identity, Pair};

/// A pair, and the certificate of the authority that signed it.
#[derive(Clone, Debug, PartialEq)]
pub struct Issued {
    pub pair: Pair,
    pub authority: String,
}

/// What the replicas share.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct State {
    pub serving: Option<Issued>,
    pub staged: Option<Issued>,
    /// Authorities that a replica may still depend on.
    pub retiring: String,
    /// The last request for a renewal that was acted on.
    pub answered_request: String,
}

/// Everything else that decides the next step.
pub struct Situation<'a> {
    pub now: OffsetDateTime,
    pub names: &'a [String],
    /// The current request for a renewal; empty if there is none.
    pub request: &'a str,
    /// The state has been published, unchanged, for long enough that everyone has seen it.
    pub settled: bool,
    /// What the API server trusts now.
    pub published: &'a str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// Nothing can be served, so there is nothing to wait for.
    Replace,
    Stage,
    Promote,
    Retire,
}

impl State {
    /// The authorities that the API server must trust.
    pub fn bundle(&self) -> String {
        let current = [&self.serving, &self.staged].into_iter().flatten().map(|issued| issued.authority.as_str());
        current.chain([self.retiring.as_str()]).collect()
    }

    pub fn next_step(&self, situation: &Situation) -> Option<Step> {
        let Some(serving) = usable(self.serving.as_ref(), situation) else { return Some(Step::Replace) };
        if usable(self.staged.as_ref(), situation).is_some() {
            return situation.settled.then_some(Step::Promote);
        }
        if !self.retiring.is_empty() {
            return situation.settled.then_some(Step::Retire);
        }
        let requested = !situation.request.is_empty() && situation.request != self.answered_request;
        (requested || situation.now >= serving.renewal_time()).then_some(Step::Stage)
    }

    pub fn after(mut self, step: Step, situation: &Situation) -> Result<Self, Error> {
        match step {
            Step::Replace => {
                // Replicas from before a change of certificate mode serve under the published authorities.
                let readable = crate::serving::certificates(situation.published).is_ok();
                self.retiring = if readable { situation.published.to_owned() } else { String::new() };
                self.serving = Some(issue(situation)?);
                self.staged = None;
                situation.request.clone_into(&mut self.answered_request);
            }
            Step::Stage => {
                self.staged = Some(issue(situation)?);
                situation.request.clone_into(&mut self.answered_request);
            }
            Step::Promote => {
                let old = std::mem::replace(&mut self.serving, self.staged.take());
                self.retiring.insert_str(0, &old.map(|old| old.authority).unwrap_or_default());
            }
            Step::Retire => self.retiring.clear(),
        }
        Ok(self)
    }
}

fn usable(issued: Option<&Issued>, situation: &Situation) -> Option<Identity> {
    let issued = issued.filter(|issued| crate::serving::certificates(&issued.authority).is_ok())?;
    let identity = Identity::new(&issued.pair, situation.now).ok()?;
    situation.names.iter().all(|name| identity.is_valid_for(name)).then_some(identity)
}

fn issue(situation: &Situation) -> Result<Issued, Error> {
    let name = format!("neo4j-user-webhook CA {}", situation.now.unix_timestamp());
    let authority = Authority::made_at(&name, situation.now)?;
    Ok(Issued { pair: authority.issue(situation.names)?, authority: authority.cert_pem().to_owned() })
}

#[cfg(test)]
mod tests {
    use std::sync::LazyLock;

    use time::Duration;

    use super::*;

    static NAMES: LazyLock<[String; 1]> = LazyLock::new(|| ["webhook.test.svc".to_owned()]);

    fn on_day(day: i64) -> Situation<'static> {
        let now = OffsetDateTime::UNIX_EPOCH + Duration::days(20_000 + day);
        Situation { now, names: &*NAMES, request: "", settled: true, published: "" }
    }

    fn installed() -> State {
        State::default().after(Step::Replace, &on_day(0)).unwrap()
    }

    fn authority(state: &State) -> &str {
        &state.serving.as_ref().unwrap().authority
    }

    /// Takes steps until there is none, checking that no replica or API server that is one step behind fails.
    fn run(mut state: State, situation: &Situation) -> (State, Vec<Step>) {
        let mut steps = Vec::new();
        while let Some(step) = state.next_step(situation) {
            let next = state.clone().after(step, situation).unwrap();
            assert!(state.bundle().contains(authority(&next)), "{step:?} serves what is not yet trusted");
            assert!(next.bundle().contains(authority(&state)), "{step:?} distrusts what is still served");
            steps.push(step);
            assert!(steps.len() < 10, "no end to {steps:?}");
            state = next;
        }
        (state, steps)
    }

    #[test]
    fn a_certificate_is_renewed_after_two_thirds_of_its_life() {
        let old = installed();
        assert_eq!(old.next_step(&on_day(243)), None);
        let (new, steps) = run(old.clone(), &on_day(244));
        assert_eq!(steps, [Step::Stage, Step::Promote, Step::Retire]);
        assert_ne!(authority(&new), authority(&old));
        assert_eq!(new.bundle(), authority(&new));
    }

    #[test]
    fn each_request_renews_once() {
        let (state, steps) = run(installed(), &Situation { request: "first", ..on_day(1) });
        assert_eq!(steps.len(), 3);
        assert_eq!(state.next_step(&on_day(1)), None);
        assert_eq!(state.next_step(&Situation { request: "second", ..on_day(1) }), Some(Step::Stage));
    }

    #[test]
    fn a_renewal_waits_until_each_step_has_been_seen() {
        let unsettled = Situation { settled: false, ..on_day(300) };
        let staged = installed().after(Step::Stage, &unsettled).unwrap();
        assert_eq!(staged.next_step(&unsettled), None);
        assert_eq!(staged.after(Step::Promote, &unsettled).unwrap().next_step(&unsettled), None);
    }

    #[test]
    fn what_cannot_be_served_is_replaced_at_once() {
        let unsettled = |day| Situation { settled: false, ..on_day(day) };
        let mut damaged = installed();
        damaged.serving.as_mut().unwrap().pair.key_pem.truncate(40);
        let other_names = ["webhook.other.svc".to_owned()];

        assert_eq!(State::default().next_step(&unsettled(0)), Some(Step::Replace));
        assert_eq!(damaged.next_step(&unsettled(0)), Some(Step::Replace));
        assert_eq!(installed().next_step(&unsettled(366)), Some(Step::Replace));
        assert_eq!(installed().next_step(&Situation { names: &other_names, ..unsettled(0) }), Some(Step::Replace));
    }

    #[test]
    fn a_replacement_keeps_the_published_authorities_for_a_while() {
        let published = installed().bundle();
        let situation = Situation { published: &published, ..on_day(1) };
        let state = State::default().after(Step::Replace, &situation).unwrap();
        assert!(state.bundle().contains(&published));
        assert!(!run(state, &situation).0.bundle().contains(&published));
    }
}
