//! The conditional writes of one pass to one object. It follows `kubernetes::objects`.

use crate::model::error::KubernetesError;
use crate::model::object::{Object, Status};
use crate::simulation::script::{Fault, Id};
use crate::simulation::world::cluster::{Cluster, error};

pub struct Writer {
    id: Id,
    pub latest: Object,
    is_edited: bool,
    is_overtaken: bool,
    pub is_in_doubt: bool,
}

impl Writer {
    pub fn new(id: Id, object: Object) -> Self {
        Self { id, latest: object, is_edited: false, is_overtaken: false, is_in_doubt: false }
    }

    pub fn write_status_if_unchanged(
        &mut self,
        cluster: &mut Cluster,
        status: &Status,
        fault: Option<Fault>,
    ) -> Result<(), KubernetesError> {
        if self.is_edited { Err(error(409)) } else { self.try_status(cluster, status, fault) }
    }

    pub fn write_status(
        &mut self,
        cluster: &mut Cluster,
        status: &Status,
        fault: Option<Fault>,
    ) -> Result<(), KubernetesError> {
        match self.try_status(cluster, status, fault) {
            Err(error) if error.is_conflict() => self.try_status(cluster, status, fault),
            other => other,
        }
    }

    pub fn set_finalizer(
        &mut self,
        cluster: &mut Cluster,
        is_present: bool,
        fault: Option<Fault>,
    ) -> Result<(), KubernetesError> {
        if self.is_edited {
            return Err(error(409));
        }
        if self.latest.has_finalizer() == is_present {
            return Ok(());
        }
        let mut object = self.latest.clone();
        object.metadata_mut().finalizers = is_present.then(|| vec![self.latest.kind().finalizer().to_owned()]);
        self.write(cluster, object, fault)
    }

    fn try_status(
        &mut self,
        cluster: &mut Cluster,
        status: &Status,
        fault: Option<Fault>,
    ) -> Result<(), KubernetesError> {
        if self.is_overtaken {
            return Err(error(409));
        }
        let mut object = self.latest.clone();
        object.set_status(status.clone());
        let result = self.write(cluster, object, fault);
        self.is_in_doubt = result.as_ref().is_err_and(|error| self.is_in_doubt || error.is_outcome_unknown());
        result
    }

    /// After a conflict it reads what we missed.
    fn write(&mut self, cluster: &mut Cluster, object: Object, fault: Option<Fault>) -> Result<(), KubernetesError> {
        let conflict = match send(fault, || error(504), || cluster.update(self.id, object)) {
            Ok(object) => {
                self.latest = object;
                return Ok(());
            }
            Err(error) if error.is_conflict() => error,
            Err(error) => return Err(error),
        };
        self.is_edited = true;
        let found = &cluster.objects[&self.id];
        let is_namesake = found.uid() != self.latest.uid();
        self.is_overtaken |= is_namesake || found.status() != self.latest.status();
        if !is_namesake {
            self.latest = found.clone();
        }
        Err(conflict)
    }
}

/// Makes a request over a link that may lose it, or its reply.
pub fn send<T, E>(
    fault: Option<Fault>,
    timeout: impl FnOnce() -> E,
    request: impl FnOnce() -> Result<T, E>,
) -> Result<T, E> {
    match fault {
        None => request(),
        Some(Fault::LostRequest | Fault::Lock | Fault::Deadlock) => Err(timeout()),
        Some(Fault::LostReply) => request().and(Err(timeout())),
    }
}
