//! A short script for each fault that the simulation has found.

use super::script::Action::*;
use super::script::Address::*;
use super::script::Change::*;
use super::script::Fault::*;
use super::script::Name::*;
use super::script::Namespace::*;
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

/// An owner of `Alice`, at rest.
const OWNER: [Action; 2] = [Create(FIRST, Main, Alice, Given), Run(FIRST)];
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
    let user = [Create(FIRST, Main, Alice, Generated), Edit(FIRST, ToggleOverlap), Run(FIRST)];
    let rotation = [Edit(FIRST, RequestRotation), Advance(FIRST, 8), Crash];
    check(&[&user, &rotation, &[Edit(FIRST, ToggleOverlap), Run(FIRST), Run(FIRST)]]);
}
