//! The planner, as tables of values and as properties.

use std::collections::BTreeSet;

use neo4j_user_shared::api::Neo4jUserStatus;
use proptest::collection::{btree_map, btree_set};
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::planner::{Scope, Situation};
use crate::model::account::{Account, Credential, Desired, Provider, Wanted};
use crate::model::account_change::AccountChange;
use crate::model::digest::{DigestKey, to_fields};
use crate::model::password::PasswordState;
use crate::model::rotation::Side;
use crate::model::server::Edition;

/// More than any plan has: one of each step.
const MAX_STEPS: usize = 8;

fn credential(text: &str) -> Credential {
    Credential::new(text.into(), false, &DigestKey::new(b"key"), "shop")
}

fn set(names: &[&str]) -> BTreeSet<String> {
    names.iter().map(|name| (*name).to_owned()).collect()
}

/// An Enterprise account `app` that holds `reader`, and is as its object asks.
fn in_sync() -> Situation {
    let (name, roles) = ("app".to_owned(), set(&["reader"]));
    Situation {
        account: Some(Account { name: name.clone(), roles: roles.clone(), has_password: true, ..Account::default() }),
        password: PasswordState::Applied { digest: credential("old").digest },
        desired: Desired {
            name,
            password: Wanted::Password(credential("old")),
            grantable: roles.clone(),
            roles,
            ..Desired::default()
        },
        replaced: Vec::new(),
        edition: Edition::Enterprise,
        scope: Scope::Everything,
        audit: false,
        refused: Vec::new(),
    }
}

/// Takes every step, and returns them.
fn settle(situation: &mut Situation) -> Vec<AccountChange> {
    let mut steps = Vec::new();
    while let Some(step) = situation.next_change() {
        situation.record(&step);
        steps.push(step);
        assert!(steps.len() < MAX_STEPS, "the plan does not end: {steps:?}");
    }
    steps
}

fn plan(edit: impl FnOnce(&mut Situation)) -> Vec<String> {
    let mut situation = in_sync();
    edit(&mut situation);
    settle(&mut situation).iter().map(AccountChange::to_string).collect()
}

fn change_everything(situation: &mut Situation) {
    situation.desired = Desired {
        name: "new".into(),
        suspended: true,
        home: Some("sales".into()),
        password: Wanted::Password(credential("new")),
        roles: set(&["editor"]),
        grantable: set(&["editor"]),
        ..Desired::default()
    };
}

#[test]
fn steps_come_in_order_with_what_takes_access_away_first() {
    let expected = [
        "suspend, and end its connections",
        "revoke reader; grant editor",
        "rename to new, and end its connections",
        "set the Secret's password",
        "set home database sales",
    ];
    assert_eq!(plan(change_everything), expected);
}

#[test]
fn a_narrower_scope_only_takes_access_away() {
    let in_scope = |scope| {
        plan(|situation| {
            change_everything(situation);
            situation.scope = scope;
        })
    };
    assert_eq!(
        in_scope(Scope::Restrict),
        ["suspend, and end its connections", "revoke reader", "set the Secret's password"]
    );
    assert_eq!(in_scope(Scope::SuspendOnly), ["suspend, and end its connections"]);
}

#[test]
fn an_account_is_reactivated_only_once_its_password_is_in_place() {
    let reactivation = |password| {
        plan(|situation| {
            situation.record(&AccountChange::Suspend);
            situation.desired.password = password;
        })
    };
    assert_eq!(reactivation(Wanted::Password(credential("new"))), ["set the Secret's password", "reactivate"]);
    assert_eq!(reactivation(Wanted::Unavailable), [""; 0]);
}

#[test]
fn a_role_that_denies_stays_while_another_is_pending() {
    let swap = |grantable| {
        plan(|situation| {
            let desired = &mut situation.desired;
            (desired.roles, desired.grantable, desired.denying) = (set(&["next"]), set(grantable), set(&["reader"]));
        })
    };
    assert_eq!(swap(&[]), [""; 0]);
    assert_eq!(swap(&["next"]), ["revoke reader; grant next"]);
}

#[test]
fn a_role_that_denies_stays_while_the_new_privileges_of_a_held_one_are_pending() {
    let mut situation = in_sync();
    situation.record(&AccountChange::Roles { revoke: set(&[]), grant: set(&["next"]) });
    let desired = &mut situation.desired;
    (desired.roles, desired.grantable, desired.denying) = (set(&["next"]), set(&[]), set(&["reader"]));
    assert_eq!((settle(&mut situation), situation.awaited_roles()), (vec![], set(&["next"])));
}

#[test]
fn community_suspends_with_a_random_password_and_reactivates_with_the_secrets() {
    let mut situation = Situation { edition: Edition::Community, ..in_sync() };
    situation.desired.suspended = true;
    assert_eq!(settle(&mut situation), [AccountChange::LockPassword]);
    situation.desired.password = Wanted::Password(credential("new"));
    assert_eq!(settle(&mut situation), []);
    situation.desired.suspended = false;
    assert_eq!(
        settle(&mut situation),
        [AccountChange::SetPassword { credential: credential("new"), change_required: false }]
    );
}

#[test]
fn an_audit_spares_a_password_that_the_person_chose_even_after_the_field_turns_false() {
    assert_eq!(plan(|situation| situation.audit = true), ["set the Secret's password"]);

    let mut situation = in_sync();
    situation.desired.change_required = true;
    assert_eq!(settle(&mut situation).len(), 1);
    situation.account.as_mut().unwrap().change_required = false;
    for change_required in [true, false] {
        (situation.desired.change_required, situation.audit) = (change_required, true);
        assert_eq!(settle(&mut situation), []);
    }
}

#[test]
fn the_last_login_is_replaced_by_one_that_nobody_has() {
    let steps = plan(|situation| {
        let account = situation.account.as_mut().unwrap();
        (account.has_password, account.external) = (false, [("ldap".into(), "uid=a".into())].into());
        situation.desired.password = Wanted::Unavailable;
    });
    assert_eq!(steps, ["lock with a random password", "remove login through ldap"]);
}

#[test]
fn a_lock_is_called_a_suspension_only_where_it_is_one() {
    let action = |suspended| AccountChange::LockPassword.action(suspended);
    assert_eq!([true, false].map(action), ["suspend", "alter"]);
}

prop_compose! {
    fn accounts()(
        name in "[ab]", roles in btree_set("r[1-3]", 0..3), home in option::of("h[12]"),
        external in btree_map("p[12]", "[xy]", 0..3), [suspended, password, change]: [bool; 3],
    ) -> Account {
        let has_password = password || external.is_empty();
        Account { name, roles, suspended, home, has_password, change_required: change && has_password, external }
    }
}

prop_compose! {
    fn situations()(
        account in option::weighted(0.9, accounts()), wish in accounts(), secret in option::weighted(0.8, "[ab]"), applied in option::of("[ab]"),
        existing in btree_set("r[1-3]", 0..4), denying in btree_set("r[1-3]", 0..2), flags: [bool; 5],
        scope in proptest::sample::select(&[Scope::Everything, Scope::Restrict, Scope::SuspendOnly][..]),
    ) -> Situation {
        let [password_locked, password_unsettled, password_personal, password_change_imposed, audit] = flags;
        let password = secret.map_or(Wanted::Unavailable, |text| Wanted::Password(credential(&text)));
        let desired = Desired {
            name: wish.name, suspended: wish.suspended, home: wish.home, change_required: wish.change_required,
            password: if wish.has_password { password } else { Wanted::NoPassword },
            external: wish.external.into_iter().map(|(name, id)| (Provider::new(&name).unwrap(), id)).collect(),
            grantable: &wish.roles & &existing, roles: wish.roles, denying, ..Desired::default()
        };
        let (password_secret_hash, password_hash_key) = to_fields(applied.map(|text| credential(&text).digest).as_ref());
        let status = Neo4jUserStatus {
            password_secret_hash, password_hash_key,
            password_locked, password_unsettled, password_personal, password_change_imposed,
            ..Neo4jUserStatus::default()
        };
        Situation { desired, account, password: PasswordState::load(&status, Side::Primary), replaced: Vec::new(), edition: Edition::Enterprise, scope, audit, refused: Vec::new() }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn with_nothing_in_the_way_the_account_ends_up_as_asked(mut situation in situations()) {
        situation.scope = Scope::Everything;
        situation.desired.grantable = situation.desired.roles.clone();
        if matches!(situation.desired.password, Wanted::Unavailable) {
            situation.desired.password = Wanted::Password(credential("a"));
        }
        settle(&mut situation);
        let (account, desired) = (situation.account.as_ref().unwrap(), &situation.desired);
        prop_assert_eq!((&account.name, &account.roles, account.suspended, &account.home), (&desired.name, &desired.roles, desired.suspended, &desired.home));
        prop_assert!(account.external.iter().map(|(name, id)| (name.as_str(), id)).eq(desired.external.iter().map(|(name, id)| (name.as_str(), id))));
        prop_assert_eq!(account.has_password, desired.password.credential().is_some());
        prop_assert!(desired.password.credential().is_none_or(|credential| situation.has_applied(credential)));
    }

    #[test]
    fn what_was_taken_away_goes_whatever_is_in_the_way_and_a_login_always_remains(mut situation in situations()) {
        settle(&mut situation);
        let (Some(account), desired) = (&situation.account, &situation.desired) else { return Ok(()) };
        prop_assert!(account.suspended || !desired.suspended);
        prop_assert!(account.has_password || !account.external.is_empty());
        if situation.scope != Scope::SuspendOnly {
            prop_assert!(account.roles.is_subset(&(&desired.roles | &desired.denying)));
            let is_wanted = |(name, id): (&String, &String)| desired.external.contains(&(Provider::new(name).unwrap(), id.clone()));
            prop_assert!(account.external.iter().all(is_wanted));
            let has_usable_password = account.has_password && !situation.password.may_be_locked();
            prop_assert!(!(has_usable_password && matches!(desired.password, Wanted::NoPassword)));
        }
    }

    #[test]
    fn a_first_password_that_was_replaced_is_never_set(mut situation in situations(), is_community: bool) {
        // Community has no external providers.
        if is_community && situation.desired.external.is_empty() {
            situation.edition = Edition::Community;
        }
        situation.replaced = vec![credential("a").digest];
        for change in settle(&mut situation) {
            let set = match change {
                AccountChange::Create(new) => new.credential,
                AccountChange::SetPassword { credential, .. } => Some(credential),
                _ => None,
            };
            prop_assert_ne!(set, Some(credential("a")));
        }
    }

    #[test]
    fn a_restricted_plan_gives_nothing(mut situation in situations()) {
        situation.scope = Scope::Restrict;
        let before = situation.account.clone();
        settle(&mut situation);
        prop_assert_eq!(before.is_some(), situation.account.is_some());
        if let (Some(before), Some(after)) = (before, &situation.account) {
            prop_assert!(after.roles.is_subset(&before.roles) && after.name == before.name && (after.suspended || !before.suspended));
            prop_assert!(after.external.iter().all(|(name, id)| before.external.get(name) == Some(id)));
            prop_assert!(before.has_password || !after.has_password || situation.password.may_be_locked());
        }
    }
}
