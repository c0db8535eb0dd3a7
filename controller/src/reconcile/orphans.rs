//! Noting a deletion with `--cascade=orphan` in the status. The garbage collector removes its only sign within moments,
//! so the note waits for no pass: one may be held up by Neo4j until the controller stops.

use std::rc::Rc;
use std::time::Duration;

use super::context::Context;
use super::objects::{self, Source};
use crate::kubernetes::objects::ObjectWriter;
use crate::kubernetes::request::Class;
use crate::model::object::{Object, ObjectKey};

const RETRY: Duration = Duration::from_millis(500);

/// Tries until the note is there, or is no longer needed.
pub async fn note(context: Rc<Context>, key: ObjectKey) {
    while let Some(object) = unnoted(&context, &key) {
        let mut status = object.draft();
        status.note_orphaned();
        let mut writer = ObjectWriter::new(&context.api, Class::Urgent, object);
        let written = writer.write_status(&status).await;
        objects::put(&context, writer.latest, Source::Reply);
        match written {
            Ok(()) => return,
            Err(error) if error.is_absent() || error.is_refusal() => return,
            Err(error) => tracing::debug!(object = %key, %error, "trying again"),
        }
        tokio::time::sleep(RETRY).await;
    }
}

fn unnoted(context: &Context, key: &ObjectKey) -> Option<Object> {
    let store = context.store.borrow();
    let object = store.get(key)?;
    (store.is_orphaning(key) && object.has_finalizer() && !object.is_noted_as_orphaned()).then(|| object.clone())
}
