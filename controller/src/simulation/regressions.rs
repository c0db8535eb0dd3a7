//! A short script for each fault that the simulation has found.

use super::script::Action::*;
use super::script::Address::*;
use super::script::Change::*;
use super::script::Fault::*;
use super::script::Name::*;
use super::script::Namespace::*;
use super::script::RoleEntry::*;
use super::script::Server::*;
use super::script::Slot::*;
use super::script::Source::*;
use super::script::Tampering::*;
use super::script::Target::*;
use super::script::{Action, Id};
use super::search::explain;

const FIRST: Id = Id(Red, User1);
const SECOND: Id = Id(Red, User2);
const THIRD: Id = Id(Red, User3);
const ABROAD: Id = Id(Blue, User1);
const ROLE: Id = Id(Red, Role1);

/// An owner of `Alice`, at rest.
const OWNER: [Action; 2] = [Create(FIRST, Main, Alice, Given), Run(FIRST)];
/// One with an overlap, which owns `AliceAlt` too.
const OWNER_OF_TWO: [Action; 3] = [Create(FIRST, Main, Alice, Generated), Edit(FIRST, ToggleOverlap), Run(FIRST)];
/// Its target leads to another server, and its status says so.
const MOVED: [Action; 2] = [Point(Red, Main, StagingHost), Run(FIRST)];
/// It has given its claim to an heir, and has not gone yet.
const HANDED_OVER: [Action; 4] =
    [Create(SECOND, Main, Alice, Given), Edit(SECOND, Adopt), Delete(FIRST), Advance(FIRST, 4)];

fn check(parts: &[&[Action]]) {
    if let Some(failure) = explain(&parts.concat()) {
        panic!("{failure}");
    }
}

#[test]
fn an_heir_hands_over_only_once_its_predecessor_has_gone() {
    let next_heir = [Create(THIRD, Main, Alice, Given), Edit(THIRD, Adopt), Delete(SECOND), Run(SECOND), Run(THIRD)];
    check(&[&OWNER, &HANDED_OVER, &next_heir]);
}

#[test]
fn a_hand_over_counts_in_no_other_namespace() {
    check(&[&OWNER, &HANDED_OVER, &[Backup(SECOND), Lose(SECOND), Restore(Blue), Run(Id(Blue, User2))]]);
}

#[test]
fn a_restored_claim_that_was_never_weighed_clears_nothing_that_is_left_behind() {
    check(&[&OWNER, &[Backup(FIRST), DeleteTarget(Red, Main), Crash, Delete(FIRST), Settle, Restore(Red)]]);
}

#[test]
fn connections_end_after_an_interrupted_drop_of_an_account_that_was_only_intended() {
    let interrupted_creation = [Create(FIRST, Main, Alice, Given), Advance(FIRST, 7), Crash];
    check(&[&interrupted_creation, &[Delete(FIRST), Advance(FIRST, 6), Fail(FIRST, LostRequest)]]);
}

#[test]
fn connections_end_after_an_interrupted_drop_though_the_policy_turns_to_retain() {
    check(&[&OWNER, &[Delete(FIRST), Advance(FIRST, 5), Crash, Edit(FIRST, Retain)]]);
}

#[test]
fn a_restored_account_is_locked_once_while_its_secret_is_awaited() {
    check(&[&[Community], &OWNER, &[Edit(FIRST, Suspend), Backup(FIRST), Lose(FIRST), Restore(Red)]]);
}

#[test]
fn a_rename_stays_on_record_when_a_later_statement_misses_the_old_name() {
    let rename = [Edit(FIRST, Rename(Bob)), Rotate(Red), Advance(FIRST, 5), Fail(FIRST, Deadlock)];
    check(&[&OWNER, &rename]);
}

#[test]
fn an_intent_is_not_settled_while_the_secret_that_could_disprove_it_cannot_be_read() {
    let intent = [Create(FIRST, Main, Alice, Given), Advance(FIRST, 6), Crash];
    check(&[&intent, &[ByHand(Prod, Alice, Make), Advance(FIRST, 2), Fail(FIRST, LostRequest)]]);
}

#[test]
fn a_reservation_stays_on_the_server_that_its_pass_is_on() {
    let adoption = [Create(SECOND, Spare, Alice, Given), Advance(SECOND, 3), Point(Red, Spare, StagingHost)];
    check(&[&OWNER, &MOVED, &adoption, &[Point(Red, Main, ProdHost), Run(FIRST)]]);
}

#[test]
fn two_passes_whose_writes_are_in_doubt_do_not_wait_for_each_other() {
    let first = [Point(Red, Main, StagingHost), Advance(FIRST, 7), Fail(FIRST, LostReply)];
    let second = [Create(SECOND, Spare, Alice, Given), Advance(SECOND, 6), Fail(SECOND, LostReply)];
    check(&[&[Create(FIRST, Main, Alice, Generated), Run(FIRST)], &first, &second, &[Point(Red, Main, ProdHost)]]);
}

#[test]
fn a_restored_claim_yields_to_an_owner_whose_target_was_just_pointed_elsewhere() {
    let restore = [
        Backup(FIRST),
        Lose(FIRST),
        RestoreSecrets(Red),
        Create(SECOND, Spare, Alice, Given),
        Run(SECOND),
        Restore(Red),
    ];
    check(&[&OWNER, &restore, &[Point(Red, Spare, StagingHost), Run(FIRST)]]);
}

#[test]
fn one_of_two_owners_gives_way_once_both_have_logged_in() {
    let away = [Point(Red, Main, ProdAlias), Run(FIRST), DeleteTarget(Red, Main), Crash];
    check(&[&OWNER, &away, &[Backup(FIRST), Restore(Blue), Run(ABROAD), Point(Red, Main, ProdAlias)]]);
}

#[test]
fn a_restored_heir_does_not_displace_its_predecessor() {
    let lost = [Crash, Backup(SECOND), ForceDelete(SECOND), Advance(FIRST, 4), Restore(Red), Run(SECOND)];
    check(&[&OWNER, &HANDED_OVER, &lost]);
}

#[test]
fn a_resync_in_the_middle_of_a_move_clears_nothing() {
    check(&[&OWNER, &[Point(Red, Main, StagingHost), Advance(FIRST, 3), Resync]]);
}

#[test]
fn connections_end_after_an_interrupted_drop_under_a_former_claim() {
    let deletion = [Point(Red, Main, ProdHost), Delete(FIRST), Advance(FIRST, 6), Fail(FIRST, LostRequest)];
    check(&[&OWNER, &MOVED, &deletion]);
}

#[test]
fn an_overlap_that_is_removed_in_the_middle_of_the_first_rotation_still_lasts() {
    let rotation = [Edit(FIRST, RequestRotation), Advance(FIRST, 8), Crash];
    check(&[&OWNER_OF_TWO, &rotation, &[Edit(FIRST, ToggleOverlap), Run(FIRST), Run(FIRST)]]);
}

#[test]
fn an_heir_with_a_password_of_its_own_owes_no_overlap() {
    let rotation = [Edit(FIRST, RequestRotation), Run(FIRST)];
    let heir = [Create(SECOND, Main, Alice, Given), Edit(SECOND, Publish), Edit(SECOND, Adopt), Delete(FIRST)];
    check(&[&OWNER_OF_TWO, &rotation, &heir]);
}

#[test]
fn a_user_is_not_ready_while_its_second_account_awaits_a_role() {
    let role = Create(ROLE, Main, Analyst, Given);
    let holder = [role, Run(ROLE), Create(FIRST, Main, Alice, Generated), Edit(FIRST, ToggleRole(ByObjectName))];
    let unsettled = [Run(FIRST), Edit(ROLE, Retain), Delete(ROLE), Run(ROLE), role];
    check(&[&holder, &unsettled, &[Edit(FIRST, ToggleOverlap), Edit(FIRST, RequestRotation)]]);
}

#[test]
fn a_user_that_has_only_its_second_account_left_ends_its_connections_once() {
    let rival = [Create(ABROAD, Main, Alice, Generated), Edit(ABROAD, Adopt), Run(ABROAD)];
    check(&[&OWNER_OF_TWO, &MOVED, &rival, &[Point(Red, Main, ProdHost), Edit(FIRST, Suspend)]]);
}

#[test]
fn a_former_claim_is_on_record_again_before_a_deletion_acts_on_it() {
    let rival = [Create(SECOND, Spare, Alice, Generated), Edit(SECOND, Adopt), Run(SECOND)];
    for last_edit in [StopRetaining, Retain] {
        for steps in 1..10 {
            let deletion = [Edit(FIRST, Suspend), Edit(FIRST, last_edit), Delete(FIRST), Advance(FIRST, steps), Crash];
            check(&[&OWNER, &MOVED, &[Point(Red, Main, ProdHost)], &deletion, &rival]);
        }
    }
}

#[test]
fn of_two_claims_from_an_earlier_release_the_maker_may_lose() {
    check(&[&[Create(FIRST, Main, Alice, Given), Advance(FIRST, 7), Backup(FIRST), Restore(Blue), Upgrade]]);
}

#[test]
fn a_suspension_that_is_withdrawn_owes_no_end_of_connections() {
    let deletion = [Edit(FIRST, Suspend), Uninstall, Advance(FIRST, 5), Crash];
    check(&[&OWNER, &deletion, &[Edit(FIRST, Activate)]]);
}

#[test]
fn an_interrupted_rename_does_not_take_a_new_account_of_the_old_name() {
    let rename = [Edit(FIRST, Publish), Run(FIRST), Edit(FIRST, Rename(Bob)), Advance(FIRST, 10), Crash];
    check(&[&OWNER, &rename, &[ByHand(Prod, Alice, Make)]]);
}

#[test]
fn a_privilege_granted_by_hand_during_a_pass_is_not_taken_for_a_listed_one() {
    for steps in 1..5 {
        let edit = [Edit(ROLE, ToggleDeny), Advance(ROLE, steps), ByHand(Prod, Analyst, Grant)];
        check(&[&[Create(ROLE, Main, Analyst, Given), Run(ROLE)], &edit]);
    }
}

#[test]
fn a_restored_lock_stays_in_doubt_while_the_secret_is_awaited() {
    let restore = [Backup(FIRST), Edit(FIRST, RequestRotation), Run(FIRST), Lose(FIRST), Restore(Red), Run(FIRST)];
    check(&[&OWNER_OF_TWO, &restore, &[Edit(FIRST, RequestRotation)]]);
}

#[test]
fn a_lock_that_was_undone_by_hand_is_put_back_before_the_account_is_retained() {
    let reopened = [Edit(FIRST, Suspend), Run(FIRST), ByHand(Prod, Alice, SetPassword)];
    check(&[&[Community], &OWNER, &reopened, &[Edit(FIRST, Retain), Delete(FIRST)]]);
}

#[test]
fn a_restored_heir_waits_for_its_secret_though_it_is_handed_the_account_again() {
    let restore = [Edit(SECOND, Use(Generated)), Backup(SECOND), Lose(SECOND), Restore(Red)];
    check(&[&OWNER, &HANDED_OVER, &restore]);
}

#[test]
fn a_former_claim_that_has_lost_ends_no_connections() {
    let gone = [ByHand(Prod, Alice, Remove), Point(Red, Main, ProdHost), Delete(FIRST), Advance(FIRST, 1)];
    check(&[&OWNER, &MOVED, &gone, &[Create(ABROAD, Main, Alice, Given), Run(ABROAD)]]);
}

#[test]
fn an_idle_account_gets_no_password_while_its_suspension_is_held_up() {
    let edits = [Edit(FIRST, Suspend), Edit(FIRST, RequestRotation)];
    check(&[&OWNER_OF_TWO, &edits, &[Advance(FIRST, 5), Fail(FIRST, Lock)]]);
}

#[test]
fn a_creation_is_on_record_before_a_lock_takes_the_password_that_proves_it() {
    let creation = [Community, Create(FIRST, Main, Alice, Generated), Advance(FIRST, 7), Crash];
    let lock = [Edit(FIRST, Suspend), Advance(FIRST, 4), Fail(FIRST, LostRequest), Advance(FIRST, 1), Crash];
    check(&[&creation, &lock, &[Delete(FIRST)]]);
}

#[test]
fn a_hand_over_replaces_the_heirs_former_claim_on_that_name() {
    let away = [Point(Red, Spare, StagingHost), Run(SECOND), Point(Red, Spare, ProdAlias)];
    let heir = [Create(SECOND, Spare, Alice, Given), Edit(SECOND, Adopt), Delete(FIRST), Advance(FIRST, 4), Crash];
    check(&[&OWNER, &heir, &away]);
}

#[test]
fn a_secret_that_the_heir_does_not_name_goes_to_a_user_that_does() {
    let owner = [Create(FIRST, Main, Alice, Generated), Edit(FIRST, Publish), Run(FIRST)];
    let neighbour = [Create(THIRD, Main, Alice, Generated), Edit(THIRD, Publish), Edit(THIRD, Rename(Bob))];
    check(&[&owner, &neighbour, &HANDED_OVER]);
}

#[test]
fn a_name_is_reserved_while_its_creation_is_in_flight() {
    let rivals = [Create(FIRST, Main, Alice, SingleSignOn), Create(ABROAD, Main, Alice, SingleSignOn)];
    check(&[&rivals, &[Advance(FIRST, 2), Advance(ABROAD, 4), Advance(FIRST, 3), Crash]]);
}

#[test]
fn the_old_name_loses_its_connections_though_the_renamed_account_is_gone() {
    let rename = [Edit(FIRST, Rename(Bob)), Advance(FIRST, 5), Crash];
    check(&[&OWNER, &rename, &[ByHand(Prod, Bob, Remove), DeletePasswordSecret(FIRST)]]);
}

#[test]
fn a_release_that_failed_does_not_hide_a_finalizer_removed_by_hand() {
    let release = [Edit(FIRST, Retain), Delete(FIRST), Advance(FIRST, 3), Edit(FIRST, StopRetaining), Run(FIRST)];
    check(&[&OWNER, &release, &[ForceDelete(FIRST)]]);
}

#[test]
fn a_replaced_first_password_stays_gone_when_the_key_is_lost_twice_during_a_suspension() {
    let person = [Community, Create(FIRST, Main, Alice, Generated), Edit(FIRST, AskToChoose)];
    let suspended = [ChoosePassword(FIRST), Edit(FIRST, Suspend), Run(FIRST)];
    check(&[&person, &suspended, &[LoseKey, Run(FIRST), LoseKey, Edit(FIRST, Activate)]]);
}

#[test]
fn a_plain_digest_that_was_noted_as_replaced_under_a_provisional_key_is_rewritten() {
    check(&[&OWNER, &[Edit(FIRST, AskToChoose), ChoosePassword(FIRST), HideKey, Upgrade, Run(FIRST)]]);
}

#[test]
fn an_heir_that_asks_for_no_change_leaves_the_chosen_password() {
    let heir = [Create(SECOND, Main, Alice, Given), Edit(SECOND, Adopt), Delete(FIRST)];
    check(&[&OWNER, &[Edit(FIRST, AskToChoose), ChoosePassword(FIRST)], &heir]);
}

#[test]
fn a_hand_over_that_is_finished_after_a_crash_gives_the_secret_the_accounts_new_name() {
    let owner = [Create(FIRST, Main, Alice, Generated), Run(FIRST), Edit(FIRST, Rename(Bob))];
    let heir = [Create(SECOND, Main, Alice, Generated), Edit(SECOND, Rename(Bob)), Edit(SECOND, Adopt), Delete(FIRST)];
    check(&[&owner, &[Advance(FIRST, 5), Crash], &heir, &[Advance(FIRST, 4), Crash]]);
}

#[test]
fn an_heir_keeps_its_secret_when_its_first_pass_fails_after_a_rename() {
    let owner = [Create(FIRST, Main, Alice, Generated), Run(FIRST)];
    let heir = [Create(SECOND, Main, Alice, Generated), Edit(SECOND, Adopt), Delete(FIRST), Run(FIRST)];
    check(&[&owner, &heir, &[Edit(SECOND, Rename(Bob)), Advance(SECOND, 6), Fail(SECOND, LostRequest)]]);
}
