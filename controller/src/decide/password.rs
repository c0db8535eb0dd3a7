//! A password's next state.

use neo4j_user_shared::api::PasswordDigest;

use crate::model::password::PasswordState;

/// What has happened to an account's password.
pub enum PasswordEvent<'a> {
    /// A statement that changes it is about to be sent.
    AboutToChange,
    /// It is now the Secret value with this digest.
    Set {
        digest: &'a PasswordDigest,
        change_required: bool,
    },
    /// Neo4j refused that value as the one which the account has already.
    FoundInPlace {
        digest: &'a PasswordDigest,
        change_required: bool,
    },
    Locked,
    /// The account is gone, or has no password login any more.
    Removed,
    /// Neo4j now requires a change at the next login, or has stopped requiring one.
    ChangeRequired(bool),
    /// `requirePasswordChange` is false. A password that the person chose stays theirs.
    RequirementLifted,
    /// The account became ours with whatever password it had. `personal` says that it may be the person's own.
    Adopted {
        personal: bool,
    },
    /// The Secret has this value. An adopted person's password stands for the first that is seen.
    SecretSeen {
        digest: &'a PasswordDigest,
    },
    /// The digest in the status cannot be compared, and is taken to be of the Secret value that has this one.
    Recognised {
        digest: &'a PasswordDigest,
    },
}

pub fn next(state: &PasswordState, event: &PasswordEvent<'_>) -> PasswordState {
    use PasswordEvent as Event;
    use PasswordState::{Applied, Locked, Personal, Unknown, Unsettled};

    let known = || state.digest().cloned();
    match (state, event) {
        (_, Event::AboutToChange) => Unsettled(Box::new(state.last_settled().clone())),
        (_, Event::Set { digest, change_required: true }) => {
            Personal { digest: Some((*digest).clone()), imposed: true }
        }
        (_, Event::FoundInPlace { digest, change_required: true }) if state.may_be_personal() => {
            Personal { digest: Some((*digest).clone()), imposed: state.is_change_imposed() }
        }
        (_, Event::Set { digest, .. } | Event::FoundInPlace { digest, .. }) => Applied { digest: (*digest).clone() },
        (_, Event::Locked) => Locked { digest: known() },
        (_, Event::Removed) => Unknown,

        // Nobody knows a random password, and it is no person's choice.
        (Locked { .. }, Event::Adopted { .. }) => Locked { digest: None },
        (Unsettled(_), Event::Adopted { .. }) => Unsettled(Box::new(Unknown)),
        (_, Event::Adopted { personal: true }) => Personal { digest: None, imposed: true },
        (_, Event::Adopted { personal: false }) => Unknown,
        (Personal { digest: None, imposed }, Event::SecretSeen { digest }) => {
            Personal { digest: Some((*digest).clone()), imposed: *imposed }
        }
        (_, Event::SecretSeen { .. }) => state.clone(),

        // What follows says who chooses the password, and not what it is.
        (Unsettled(before), _) => Unsettled(Box::new(next(before, event))),
        (Locked { digest: Some(_) }, Event::Recognised { digest }) => Locked { digest: Some((*digest).clone()) },
        (Locked { .. }, _) => state.clone(),
        (Personal { imposed, .. }, Event::Recognised { digest }) => {
            Personal { digest: Some((*digest).clone()), imposed: *imposed }
        }
        (_, Event::Recognised { .. }) => state.clone(),
        (_, Event::ChangeRequired(true)) => Personal { digest: known(), imposed: true },
        (_, Event::ChangeRequired(false)) => known().map_or(Unknown, |digest| Applied { digest }),
        (Personal { .. }, Event::RequirementLifted) => Personal { digest: known(), imposed: false },
        (_, Event::RequirementLifted) => state.clone(),
    }
}

#[cfg(test)]
mod tests {
    use neo4j_user_shared::api::Neo4jUserStatus;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::model::rotation::Side;

    fn event(choice: u8, digest: &PasswordDigest, flag: bool) -> PasswordEvent<'_> {
        match choice {
            0 => PasswordEvent::AboutToChange,
            1 => PasswordEvent::Set { digest, change_required: flag },
            2 => PasswordEvent::FoundInPlace { digest, change_required: flag },
            3 => PasswordEvent::Locked,
            4 => PasswordEvent::Removed,
            5 => PasswordEvent::ChangeRequired(flag),
            6 => PasswordEvent::RequirementLifted,
            7 => PasswordEvent::Adopted { personal: flag },
            8 => PasswordEvent::Recognised { digest },
            _ => PasswordEvent::SecretSeen { digest },
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn every_state_survives_the_status_and_only_neo4j_settles_a_doubt(
            events in proptest::collection::vec((0..10_u8, "[ab]", any::<bool>()), 0..12),
        ) {
            let mut state = PasswordState::default();
            for (choice, hash, flag) in events {
                let digest = PasswordDigest { hash, key: flag.then(|| "key".to_owned()) };
                let after = next(&state, &event(choice, &digest, flag));
                let is_answer_of_neo4j = (1..=4).contains(&choice);
                prop_assert!(!state.is_unsettled() || after.is_unsettled() || is_answer_of_neo4j);
                let mut status = Neo4jUserStatus::default();
                after.store(&mut status, Side::Primary);
                prop_assert_eq!(&PasswordState::load(&status, Side::Primary), &after);
                state = after;
            }
        }
    }
}
